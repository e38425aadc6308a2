// The chosen feature in every sample at once, as a grid of small fits. These are plain SVG, since
// Plotly takes too long over hundreds of charts.
import { crest, ends, thin } from "./arrays.js";
import { $, beginFilling, element, findAll, svg } from "./dom.js";
import { around, componentsOf, modelOf, outline } from "./fit.js";
import { tint, translucent } from "./plot.js";
import { chosen, grouping, isDetected, isFit, measurementsOf, readIons, readTrace, study, traceOf } from "./study.js";
import { format, missing, words } from "./text.js";

/** @import { Measurement } from "./study.js" */
/**
 * What a tile draws. The signal runs from `low` to `high`.
 * @typedef {object} Curves
 * @property {Span} range
 * @property {Points} signal
 * @property {(Points & {counted: boolean})[]} areas
 * @property {{baseline: Points, total: Points, residual: Points}} [model]
 * @property {number} low
 * @property {number} high
 */

const TILES_AT_ONCE = 60;
const TILE = { width: 200, signal: 84, residual: 26 };

/**
 * Flagged peaks first, then by what the shapes miss, then by the area's relative error.
 * @param {Measurement} a @param {Measurement} b
 */
function worstFirst(a, b) {
  /** @param {Measurement} found */
  const error = (found) => (isDetected(found) ? found.area_se / found.area : 0);
  const flagged = Number(b.flags !== "") - Number(a.flags !== "");
  return flagged || (b.misfit_pct || 0) - (a.misfit_pct || 0) || error(b) - error(a);
}

/** @param {Measurement} found @returns {Promise<Curves | null>} */
async function readIonCurves({ feature, sample }) {
  const ions = await readIons(feature);
  const k = ions ? ions.sample.indexOf(sample) : -1;
  if (!ions || k < 0 || ions.offsets[k + 1] - ions.offsets[k] < 2) return null;
  /** @param {Float64Array} all */
  const part = (all) => all.subarray(ions.offsets[k], ions.offsets[k + 1]);
  const signal = { x: part(ions.time), y: part(ions.signal) };
  const range = ends(signal.x);
  const areas = ions.fit ? [{ x: [range[0], ...signal.x, range[1]], y: [0, ...part(ions.fit), 0], counted: true }] : [];
  return { range, signal, areas, low: 0, high: Math.max(...signal.y) };
}

/** @param {Measurement} found @returns {Promise<Curves | null>} */
async function readFitCurves({ feature, sample, component }) {
  const fit = await readTrace(traceOf(sample, study.features.channel[feature]));
  if (!isFit(fit)) return null;
  const range = around(feature, sample, fit.time, 3);
  /** @param {Float64Array} values */
  const part = (values) => thin(fit.time, values, range, TILE.width);
  const areas = componentsOf(fit).map((one, j) => ({ ...outline(fit, one, range, 100), counted: j === component }));
  const signal = part(fit.signal);
  const model = {
    baseline: part(fit.baseline),
    total: part(modelOf(fit).total),
    residual: part(modelOf(fit).residual),
  };
  // The scale suits the peak itself, so a much taller neighbour runs off the top.
  const centre = (range[0] + range[1]) / 2;
  const base = crest(model.baseline, centre, 0);
  const low = Math.min(...signal.y, ...model.baseline.y);
  const apex = crest(signal, centre, (range[1] - range[0]) / 12);
  const high = Math.min(Math.max(...signal.y, ...model.total.y), base + 3 * Math.max(apex - base, base - low));
  return { range, signal, model, areas: areas.filter(({ x }) => x.length), low, high };
}

/**
 * `span` is the signal that the picture's height stands for. The residual has twice the gain.
 * @param {Curves} curves @param {number} span @param {string} colour
 */
function drawTile({ range: [from, to], signal, model, areas, low }, span, colour) {
  const { ink, grey, alert, faint, palette } = study.colours;
  const gain = (TILE.signal - 4) / (span || 1);
  const middle = TILE.signal + TILE.residual / 2;
  /** @param {number} value */
  const above = (value) => TILE.signal - 2 - (value - low) * gain;
  /** @param {number} value */
  const under = (value) => middle - Math.max(Math.min(2 * gain * value, TILE.residual / 2), -TILE.residual / 2);
  /** @param {Points} points @param {Record<string, string | number>} look */
  const path = ({ x, y }, look, place = above) => {
    const across = Array.from(x, (time) => (TILE.width * (time - from)) / (to - from));
    const points = across.map((left, i) => `${left.toFixed(1)},${place(y[i]).toFixed(1)}`);
    return svg("polyline", { points: points.join(" "), fill: "none", ...look });
  };
  const shapes = areas.map((area) =>
    path(area, area.counted ? { class: "own", fill: translucent(colour, 0.5) } : { fill: translucent(grey, 0.22) }),
  );
  shapes.push(path(signal, { stroke: ink, "stroke-width": 1.1 }));
  if (model) {
    shapes.push(
      path(model.baseline, { stroke: grey, "stroke-dasharray": "3 2" }),
      path(model.total, { stroke: alert, "stroke-width": 0.7 }),
      path({ x: [from, to], y: [0, 0] }, { stroke: faint }, under),
      path(model.residual, { class: "residual", stroke: palette[6], "stroke-width": 0.8 }, under),
    );
  }
  return svg("svg", { viewBox: `0 0 ${TILE.width} ${TILE.signal + (model ? TILE.residual : 0)}` }, ...shapes);
}

/** @param {Measurement} found @param {Curves | null} curves @param {number | undefined} span */
function makeTile(found, curves, span) {
  const { levels, level } = grouping();
  const { feature, sample, flags, area, rt, misfit_pct } = found;
  const name = study.samples.name[sample];
  const dot = element("i", { title: levels[level[sample]].name });
  dot.style.background = levels[level[sample]].colour;
  const facts = `area ${format(area, { digits: 3 })} · ${format(rt, { decimals: 2 })} min`;
  const misfit = missing(misfit_pct) || !isDetected(found) ? "" : `misfit ${format(misfit_pct, { decimals: 1 })} % `;
  const picture = curves && drawTile(curves, span ?? curves.high - curves.low, tint(feature));
  const tile = element(
    "button",
    { className: flags ? "tile flagged" : "tile", title: name },
    element("b", {}, dot, name),
    picture ?? element("em", {}, "Its trace is not in this file."),
    element("span", {}, isDetected(found) ? facts : "not detected"),
    element("span", {}, misfit, element("span", { className: "caution" }, words(flags))),
  );
  tile.dataset.tile = String(sample);
  return tile;
}

export function markTile() {
  for (const tile of findAll("#grid .tile"))
    tile.classList.toggle("chosen", tile.dataset.tile === $("fit-sample").value);
}

export async function showGrid() {
  const box = $("grid");
  const isStale = beginFilling(box);
  const { level } = grouping();
  const all = measurementsOf(chosen.feature);
  if ($("grid-order").value === "group") all.sort((a, b) => level[a.sample] - level[b.sample]);
  if ($("grid-order").value === "worst") all.sort(worstFirst);
  $("grid-box").hidden = !all.length;
  box.style.setProperty("--across", all.length <= 6 ? "3" : all.length <= 12 ? "4" : "6");
  const heights = all.filter(isDetected).map(({ height }) => 1.15 * height);
  heights.sort((a, b) => a - b);
  /** @param {Measurement} found */
  function chooseSpan(found) {
    if ($("grid-scale").checked) return heights.at(-1);
    // On a scale of its own, a peak that was not detected would look as large as any other.
    return isDetected(found) ? undefined : heights[heights.length >> 1];
  }
  let shown = 0;

  async function extend() {
    box.onscroll = null;
    const next = all.slice(shown, shown + TILES_AT_ONCE);
    const curves = await Promise.all(next.map(study.isMs ? readIonCurves : readFitCurves));
    if (isStale()) return;
    if (!shown) box.replaceChildren();
    box.append(...next.map((found, k) => makeTile(found, curves[k], chooseSpan(found))));
    shown += next.length;
    markTile();
    $("grid-count").textContent = shown < all.length ? `${shown} of ${all.length}: scroll for more` : "";
    if (shown < all.length) box.onscroll = () => box.scrollTop + 2 * box.clientHeight > box.scrollHeight && extend();
  }
  box.scrollTop = 0;
  await extend();
}

/** @param {(sample: number) => unknown} onChoose */
export function connectGrid(onChoose) {
  $("grid-order").onchange = showGrid;
  $("grid-scale").onchange = showGrid;
  $("grid").onclick = ({ target }) => {
    const tile = target instanceof Element && target.closest(".tile");
    if (!(tile instanceof HTMLElement)) return;
    $("feature-detail").scrollIntoView();
    onChoose(Number(tile.dataset.tile));
  };
}
