// The labels of peaks, which stand upright above their apexes, and the features' triangles.
import { crest } from "./arrays.js";
import { brief, literal, translucent } from "./plot.js";
import { featuresOf, grouping, isNamed, study } from "./study.js";
import { elution } from "./volume.js";

/** @typedef {{feature: number, x: number, height: number, colour: string, marked: boolean}} Apex */

const LABEL_PIXELS = 12;
const LETTER_PIXELS = 6.5;
/** A peak below this share of the tallest on view gets a label only if it matters otherwise. */
const WORTH_A_LABEL = 0.01;
const MOST_MARKS = 400;
/** The strip at the top of a chart that holds the triangles. */
export const MARKS_AXIS = { domain: [0.95, 1], visible: false, fixedrange: true, range: [-1, 1] };

/**
 * Plotly annotations for as many of `peaks` as there is room for, above `lines`.
 * Marked and named peaks come first, then the tallest. `drawOverTime` makes them links.
 * @param {Chart} div @param {Apex[]} peaks @param {Points[]} lines @param {Span} range @returns {Loose[]}
 */
export function peakLabels(div, peaks, lines, [from, to]) {
  const { name, label, mz, retained } = study.features;
  const gap = (LABEL_PIXELS * (to - from)) / Math.max(div.clientWidth - 90, 100);
  /** @param {number} x @param {number} reach */
  const top = (x, reach) => Math.max(...lines.map((points) => crest(points, x, reach)));
  // The label that stands over a cluster should name its summit. Ions share theirs, so go by size.
  const onView = peaks
    .filter(({ x }) => x >= from + gap / 2 && x <= to)
    .map((peak) => ({ ...peak, summit: study.isMs ? peak.height : top(peak.x, 0) }));
  const least = WORTH_A_LABEL * onView.reduce((most, peak) => Math.max(most, retained[peak.feature] * peak.height), 0);
  /** @param {Apex} peak */
  const rank = ({ feature, marked }) => 2 * Number(isNamed(feature)) + Number(marked);
  /** @type {Apex[]} */
  const kept = [];
  for (const peak of onView.sort((a, b) => rank(b) - rank(a) || b.summit - a.summit)) {
    if ((rank(peak) || peak.height > least) && kept.every(({ x }) => Math.abs(x - peak.x) >= gap)) kept.push(peak);
  }
  const labels = kept.map(({ feature, x, colour, marked }) => {
    const text = `${brief(name[feature], 18)}  ${mz ? `m/z ${mz[feature].toFixed(2)}` : elution(x).toFixed(2)}`;
    return {
      name: `${feature}`,
      text: marked ? `<b>${text}</b>` : text,
      hovertext: literal(label[feature]),
      x,
      y: top(x, gap / 3),
      yanchor: "bottom",
      textangle: -90,
      showarrow: false,
      borderpad: 1,
      font: { size: 10.5, color: colour },
    };
  });
  return labels.filter(({ y }) => Number.isFinite(y));
}

/** How tall the tallest label stands, in pixels. @param {Loose[]} labels */
export const labelHeight = (labels) =>
  LETTER_PIXELS * Math.max(0, ...labels.map(({ text }) => text.replace(/<\/?b>/g, "").length));

/**
 * A mark above each feature on view, or above those that differ where there are too many.
 * @param {string} channel @param {Span} range
 */
export function featureMarks(channel, [from, to]) {
  const { rt, label } = study.features;
  const { significant } = grouping();
  let marked = featuresOf(channel).filter((f) => rt[f] >= from && rt[f] <= to);
  if (marked.length > MOST_MARKS) marked = marked.filter((f) => significant[f]);
  return {
    x: marked.map((f) => rt[f]),
    y: marked.map(() => 0),
    yaxis: "y20",
    customdata: marked,
    text: marked.map((f) => literal(label[f])),
    hoverinfo: "text",
    mode: "markers",
    showlegend: false,
    marker: {
      symbol: "triangle-down",
      size: marked.map((f) => (significant[f] ? 10 : 7)),
      color: marked.map((f) => (significant[f] ? study.colours.ink : translucent(study.colours.grey, 0.6))),
      line: { width: 0 },
    },
  };
}
