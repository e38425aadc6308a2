// Reads the parcels that peakloom.report.codec writes.
import { $, has } from "./dom.js";

const MOST_PARCELS = 300;
/** @type {Map<string, Promise<unknown>>} */
const parcels = new Map();

/** @param {string} base64 @returns {Promise<unknown>} */
export async function unpack(base64) {
  const text = atob(base64);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Response(packed).body?.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  let at = 4 + new DataView(bytes.buffer).getUint32(0, true);
  const tree = JSON.parse(new TextDecoder().decode(bytes.subarray(4, at)));

  /** @param {{$array: number, planes: number, base?: number, step?: number, order?: number}} head */
  function readArray({ $array: n, planes, base = 0, step, order = 0 }) {
    const words = new Uint32Array(n);
    for (let shift = 0; shift < 8 * planes; shift += 8) {
      for (let i = 0; i < n; i++) words[i] |= bytes[at++] << shift;
    }
    const values = new Float64Array(n);
    if (step === undefined) {
      const double = new DataView(new ArrayBuffer(8));
      for (let i = 0; i < n; i++) {
        double.setUint32(0, words[i]);
        values[i] = double.getFloat64(0);
      }
      return values;
    }
    for (let i = 0; i < n; i++) values[i] = (words[i] >>> 1) ^ -(words[i] & 1);
    for (let pass = 0; pass < order; pass++) {
      for (let i = 1; i < n; i++) values[i] += values[i - 1];
    }
    return values.map((level) => base + step * level);
  }

  /** @param {Loose} node @returns {unknown} */
  function revive(node) {
    if (node === null || typeof node !== "object") return node;
    if ("$array" in node) return readArray(/** @type {{$array: number, planes: number}} */ (node));
    for (const key of Object.keys(node)) node[key] = revive(node[key]);
    return node;
  }
  return revive(tree);
}

/** The parcel in the script element `id`, or null if the page has none. The latest are kept. @param {string} id */
export async function readParcel(id) {
  if (!has(id)) return null;
  const [oldest] = parcels.keys();
  if (parcels.size > MOST_PARCELS) parcels.delete(oldest);
  if (!parcels.has(id)) parcels.set(id, unpack($(id).textContent));
  return parcels.get(id);
}
