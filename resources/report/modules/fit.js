// One sample's fit: the signal, the baseline, each component, their sum and the residual.
import { ends, thin } from "./arrays.js";
import { beginFilling } from "./dom.js";
import { peakLabels } from "./labels.js";
import { visitFeature } from "./navigation.js";
import { FIRST_TRACES } from "./overlay.js";
import {
  axis,
  brief,
  draw,
  drawOverTime,
  explain,
  inChannel,
  line,
  literal,
  primaries,
  tint,
  translucent,
} from "./plot.js";
import { grouping, isDetected, isFit, measurement, peaksOf, readIons, readTrace, study, traceOf } from "./study.js";
import { withUnit } from "./text.js";
import { elutionAxis } from "./volume.js";

/** @import { Fit } from "./payload.js" */
/** @typedef {{start: number, values: Float64Array, feature?: number}} Component */

/** @type {WeakMap<Fit, {total: Float64Array, residual: Float64Array}>} */
const models = new WeakMap();

/** Pale tints are too faint for text. @param {string} colour */
const inked = (colour) => `rgb(${primaries(colour).map((value) => Math.round(0.75 * value))})`;

/** Each component, as the index of its first point and its values. @param {Fit} fit @returns {Component[]} */
export const componentsOf = ({ first, offsets, values }) =>
  Array.from(first, (start, j) => ({ start, values: values.subarray(offsets[j], offsets[j + 1]) }));

/** The peak shapes on their baseline, and the signal less that. The components hold part of it. @param {Fit} fit */
export function modelOf(fit) {
  const known = models.get(fit);
  if (known) return known;
  const total = fit.baseline.map((value, i) => value + (fit.modelled?.[i] ?? 0));
  for (const { start, values } of fit.modelled ? [] : componentsOf(fit)) {
    for (let i = 0; i < values.length; i++) total[start + i] += values[i];
  }
  const model = { total, residual: total.map((value, i) => fit.signal[i] - value) };
  models.set(fit, model);
  return model;
}

/**
 * The part of a component within `range`, as a closed shape that stands on the baseline.
 * @param {{time: Float64Array, baseline: Float64Array}} fit @param {Component} component
 * @param {Span} range @param {number} bins
 */
export function outline({ time, baseline }, { start, values }, range, bins) {
  const x = time.subarray(start, start + values.length);
  if (!x.length || ends(x)[1] < range[0] || x[0] > range[1]) return { x: [], y: [] };
  const base = baseline.subarray(start, start + values.length);
  const raised = values.map((value, i) => value + base[i]);
  const top = thin(x, raised, range, bins);
  const bottom = thin(x, base, range, 40);
  return { x: [...top.x, ...bottom.x.reverse()], y: [...top.y, ...bottom.y.reverse()] };
}

/**
 * So many of a feature's widths on each side of its apex in a sample.
 * @param {number} feature @param {number} sample @param {Float64Array} time @param {number} widths
 */
export function around(feature, sample, time, widths) {
  const [first, last] = ends(time);
  const centre = measurement(feature, sample)?.rt || study.features.rt[feature];
  const reach = widths * (study.features.width[feature] || (last - first) / 100);
  return [centre - reach, centre + reach];
}

/**
 * Draw a sample's fit: around `feature`, which stands out, or whole if that is null.
 * @param {Chart} div @param {number} sample @param {string} channel @param {number | null} feature
 */
export async function showFit(div, sample, channel, feature) {
  const isStale = beginFilling(div);
  const entry = traceOf(sample, channel);
  if (!entry) return explain(div, "This sample has no trace.");
  const trace = await readTrace(entry);
  if (isStale()) return;
  if (!trace) return explain(div, "This sample's trace was left out to keep the file small.");
  const { time, signal } = trace;
  const { ink, grey, alert, palette } = study.colours;
  const components = isFit(trace) ? componentsOf(trace) : [];
  const peaks = peaksOf(sample, channel).filter(isDetected);
  for (const peak of [...peaks, feature === null ? null : measurement(feature, sample)]) {
    if (peak && components[peak.component]) components[peak.component].feature = peak.feature;
  }
  const apexes = peaks.map((peak) => ({
    ...peak,
    x: peak.rt,
    colour: inked(tint(peak.feature)),
    marked: peak.feature === feature,
  }));
  const what = feature === null ? inChannel("Chromatogram", channel) : study.features.label[feature];

  /** @param {Span} range */
  const build = (range) => {
    const data = [line(thin(time, signal, range, 1200), ink, 1.4, { name: "Signal" })];
    /** @type {import("./plot.js").Layout} */
    const layout = {
      about: [what, `Sample ${study.samples.name[sample]}`],
      xaxis: elutionAxis("Retention time in this sample (min)", range),
      yaxis: axis(withUnit("Signal", entry.unit)),
      showlegend: true,
      annotations: peakLabels(div, apexes, [{ x: time, y: signal }], range),
    };
    if (!isFit(trace)) return { data, layout };
    const { total, residual } = modelOf(trace);
    const missed = thin(time, residual, range, 1200);
    const reach = Math.max(...missed.y.map(Math.abs)) || 1;
    const dashed = { name: "Baseline", line: { color: grey, width: 1, dash: "4px,3px" } };
    data.unshift(...componentTraces(trace, components, range, feature));
    data.push(
      line(thin(time, total, range, 1200), translucent(alert, 0.9), 1, { name: "Fit" }),
      line(thin(time, trace.baseline, range, 300), grey, 1, dashed),
      line(missed, palette[6], 0.8, { yaxis: "y2", showlegend: false }),
    );
    layout.yaxis.domain = [0.25, 1];
    layout.xaxis.anchor = "y2";
    const tick = Number((0.8 * reach).toPrecision(1));
    const scale = { range: [-1.1 * reach, 1.1 * reach], tickvals: [-tick, 0, tick] };
    layout.yaxis2 = axis("Residual", { domain: [0, 0.19], ...scale, zeroline: true, zerolinecolor: grey });
    return { data, layout };
  };

  const whole = ends(time);
  let range = whole;
  if (feature !== null) {
    const [from, to] = around(feature, sample, time, 5);
    range = [Math.max(from, whole[0]), Math.min(to, whole[1])];
    if (range[0] >= range[1]) range = whole;
  }
  await drawOverTime(div, whole, range, build, (point) => visitFeature(point.customdata, { sample }));
}

/**
 * The components on view, each in its feature's colour. One trace holds all of a colour.
 * @param {Fit} fit @param {Component[]} components @param {Span} range @param {number | null} feature
 */
function componentTraces(fit, components, range, feature) {
  /** @type {Map<string, Loose>} */
  const shapes = new Map();
  for (const component of components) {
    const { x, y } = outline(fit, component, range, 300);
    if (!x.length) continue;
    const isChosen = component.feature === feature;
    const colour = component.feature === undefined ? study.colours.grey : tint(component.feature);
    const fillcolor = translucent(colour, isChosen ? 0.6 : feature === null ? 0.35 : 0.13);
    const look = { fill: "toself", fillcolor, showlegend: false, name: isChosen ? "Chosen" : "" };
    const shape = shapes.get(fillcolor) ?? line({ x: [], y: [] }, translucent(colour, 0.8), 0.6, look);
    shape.x.push(...x, null);
    shape.y.push(...y, null);
    shapes.set(fillcolor, shape);
  }
  return [...shapes.values()];
}

/**
 * A feature's extracted ion trace in one sample, before the same ion in some of the others.
 * @param {Chart} div @param {number} sample @param {number} feature
 */
export async function showIon(div, sample, feature) {
  const isStale = beginFilling(div);
  const ions = await readIons(feature);
  if (isStale()) return;
  if (!ions) return explain(div, "This report holds no ion trace of this feature.");
  const { levels, level } = grouping();
  /** @type {Loose[]} */
  const data = [];
  ions.sample.forEach((other, k) => {
    /** @param {Float64Array} values */
    const part = (values) => Array.from(values.subarray(ions.offsets[k], ions.offsets[k + 1]));
    const points = { x: part(ions.time), y: part(ions.signal) };
    const name = study.samples.name[other];
    if (other === sample) {
      const fill = { name: "Fit", fill: "tozeroy", fillcolor: translucent(study.colours.grey, 0.25) };
      if (ions.fit) data.push(line({ x: points.x, y: part(ions.fit) }, study.colours.grey, 1, fill));
      data.push(line(points, study.colours.ink, 2, { name: brief(name) }));
    } else if (k < FIRST_TRACES) {
      const colour = translucent(levels[level[other]].colour, 0.5);
      data.unshift(line(points, colour, 1, { text: literal(name), hoverinfo: "text", showlegend: false }));
    }
  });
  await draw(div, data, {
    about: [study.features.label[feature], `Sample ${study.samples.name[sample]}`],
    showlegend: true,
    xaxis: axis("Retention time in each sample (min)"),
    yaxis: axis(withUnit("Intensity", study.units.height)),
  });
}
