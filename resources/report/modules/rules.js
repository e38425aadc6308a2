// Which rows of the `edits` and `compounds` tables cannot stand together. The run refuses such pairs
// in peakloom.chromatograms.edits.table and peakloom.quantify.inputs, and a test holds the page to that.
import { indices } from "./arrays.js";
import { study } from "./study.js";

/** @import { Row } from "./payload.js" */

/** An empty channel means all. @param {Row} one @param {Row} other */
const shareChannel = (one, other) => !one.channel || !other.channel || one.channel === other.channel;

/** @param {Row} row */
const readEdit = (row) => ({
  action: row.action.toLowerCase(),
  from: Number(row.from),
  to: Number(row.to),
  sample: row.sample ?? "",
});

/** @param {Row} first @param {Row} second */
function overrules(first, second) {
  const one = readEdit(first);
  const other = readEdit(second);
  const middle = (other.from + other.to) / 2;
  const overlap = one.from < other.to && other.from < one.to;
  const covers = one.from <= other.from && other.to <= one.to;
  if (other.action === "add") return ["add", "remove"].includes(one.action) && one.from <= middle && middle <= one.to;
  if (one.action === "remove") return covers && (other.action !== "remove" || first.channel === second.channel);
  if (one.action !== other.action) return false;
  return one.action === "ignore" ? covers && first.channel === second.channel : overlap && one.sample === other.sample;
}

/** Whether two edits contradict or repeat each other. @param {Row} one @param {Row} other */
export const editsClash = (one, other) => shareChannel(one, other) && (overrules(one, other) || overrules(other, one));

/**
 * The features that a row of `compounds` names: those that the last run gave its name, or else the
 * nearest within its tolerances.
 * @param {Row} row
 */
export function featuresNamedBy(row) {
  const { name, rt, channel, mz } = study.features;
  const mass = Number(row.mz || row["m/z"]);
  const candidates = indices(rt.length).filter((f) => !row.channel || channel[f] === row.channel);
  /** @param {number} f */
  const distance = (f) => Math.abs(rt[f] - Number(row.rt));
  const isApplied = study.editor.compounds.rows.some((old) => old.compound === row.compound && old.rt === row.rt);
  const named = candidates.filter((f) => isApplied && name[f] === row.compound);
  if (named.length) return named;
  const near = candidates
    .filter((f) => distance(f) <= Number(row.tolerance))
    .filter((f) => !mz || !mass || Math.abs(mz[f] / mass - 1) <= 1e-6 * (Number(row.ppm) || study.editor.ppm));
  /** @param {number} f */
  const offset = (f) => (mz && mass ? Math.abs(mz[f] - mass) : 0) + distance(f);
  return near.sort((a, b) => offset(a) - offset(b)).slice(0, 1);
}

/** One name has one peak in a channel, and one peak has one name. @param {Row} one @param {Row} other */
export function namesClash(one, other) {
  if (!shareChannel(one, other)) return false;
  const taken = featuresNamedBy(one);
  return one.compound === other.compound || featuresNamedBy(other).some((feature) => taken.includes(feature));
}

/** Why the run would refuse `compounds` with only these rows, or nothing. @param {Row[]} rows */
export function findLostCompound(rows) {
  const listed = new Set(rows.map((row) => row.compound));
  const wasListed = new Set(study.editor.compounds.rows.map((row) => row.compound));
  const inRows = rows.map((row) => [row.internal_standard, `the internal standard of “${row.compound}”`]);
  const lost = [...study.editor.needed, ...inRows].find(([name]) => wasListed.has(name) && !listed.has(name));
  return lost ? `The study needs the name “${lost[0]}”, since it is ${lost[1]}. Change that first, and run again.` : "";
}
