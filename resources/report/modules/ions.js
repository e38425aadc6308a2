// Electron-impact studies: a feature's spectrum against its match, and its main ions in a run.
import { indices } from "./arrays.js";
import { beginFilling } from "./dom.js";
import { axis, brief, draw, explain, line, tint } from "./plot.js";
import { readIons, study } from "./study.js";

/** @import { MassSpectrum, Sticks } from "./payload.js" */

const LABELLED = 8;
/** Labels nearer than this share of the axis would overprint. */
const LABEL_ROOM = 0.05;

/**
 * A spectrum's sticks, and the masses of its strongest ions. `sign` is -1 to hang it downwards.
 * @param {Sticks} spectrum @param {number} sign @param {string} colour @param {string} name
 */
function drawSticks({ mz, intensity }, sign, colour, name) {
  const all = indices(mz.length);
  const points = {
    x: all.flatMap((i) => [mz[i], mz[i], null]),
    y: all.flatMap((i) => [0, sign * intensity[i], null]),
    text: all.flatMap((i) => Array(3).fill(`m/z ${mz[i]}: ${intensity[i].toFixed(0)}`)),
  };
  const room = LABEL_ROOM * (mz[mz.length - 1] - mz[0]);
  /** @type {number[]} */
  const labelled = [];
  for (const i of [...all].sort((a, b) => intensity[b] - intensity[a])) {
    if (labelled.length < LABELLED && labelled.every((j) => Math.abs(mz[j] - mz[i]) > room)) labelled.push(i);
  }
  const labels = {
    x: labelled.map((i) => mz[i]),
    y: labelled.map((i) => sign * intensity[i]),
    text: labelled.map((i) => String(mz[i])),
    mode: "text",
    textposition: sign > 0 ? "top center" : "bottom center",
    textfont: { size: 10 },
    showlegend: false,
    hoverinfo: "skip",
  };
  return [line(points, colour, 1.5, { name, hoverinfo: "text" }), labels];
}

/** @param {Chart} div @param {number} feature @param {MassSpectrum} spectrum */
export async function showMassSpectrum(div, feature, spectrum) {
  const { match } = spectrum;
  const data = drawSticks(spectrum, 1, tint(feature), "This feature");
  if (match) data.push(...drawSticks(match, -1, study.colours.ink, `${brief(match.name)}, ${match.figures}`));
  const scale = { tickvals: [-999, -500, 0, 500, 999], ticktext: ["999", "500", "0", "500", "999"] };
  await draw(div, data, {
    about: [study.features.label[feature], "Mass spectrum"],
    showlegend: Boolean(match),
    xaxis: axis("m/z"),
    yaxis: axis("Relative intensity", { ...scale, range: [match ? -1200 : 0, 1200], zeroline: true }),
  });
}

/**
 * The main ions as the run recorded them. The quantifying one comes first.
 * @param {Chart} div @param {number} sample @param {number} feature
 */
export async function showMainIons(div, sample, feature) {
  const isStale = beginFilling(div);
  const ions = await readIons(feature);
  if (isStale()) return;
  const rows = indices(ions?.sample.length ?? 0).filter((k) => ions?.sample[k] === sample);
  if (!ions || !rows.length) return explain(div, "This feature's ions in this sample are not in this file.");
  const data = rows.map((k, place) => {
    /** @param {Float64Array} all */
    const part = (all) => Array.from(all.subarray(ions.offsets[k], ions.offsets[k + 1]));
    const name = `m/z ${ions.mz?.[k]}${place ? "" : ", quantifying"}`;
    const points = { x: part(ions.time), y: part(ions.signal) };
    return line(points, study.colours.palette[place], place ? 1.2 : 2.5, { name, hoverinfo: "x+y+name" });
  });
  await draw(div, data, {
    about: [study.features.label[feature], `Main ions in sample ${study.samples.name[sample]}`],
    showlegend: true,
    xaxis: axis("Retention time in this sample (min)"),
    yaxis: axis("Intensity (counts)", { rangemode: "tozero" }),
  });
}
