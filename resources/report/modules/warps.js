// How far each sample's times were shifted to match the study's.
import { ends } from "./arrays.js";
import { $ } from "./dom.js";
import { visitSample } from "./navigation.js";
import { axis, brief, draw, explain, inChannel, line, literal, translucent } from "./plot.js";
import { study } from "./study.js";

/** @import { TraceEntry } from "./payload.js" */

const MOST_NAMED = 8;

/**
 * All curves of a kind are one trace, broken by gaps: thousands of traces would be slow.
 * @param {TraceEntry[]} traces @param {string} name @param {string} colour @param {number} width
 */
function joinCurves(traces, name, colour, width) {
  const { shifts, points } = study.warps;
  /** @type {Loose} */
  const joined = { x: [], y: [], text: [], customdata: [] };
  for (const { sample, span, warp } of traces) {
    for (let i = 0; i <= points; i++) {
      joined.x.push(i < points ? span[0] + ((span[1] - span[0]) * i) / (points - 1) : null);
      joined.y.push(i < points ? shifts[warp * points + i] : null);
      joined.text.push(literal(study.samples.name[sample]));
      joined.customdata.push(sample);
    }
  }
  return line(joined, colour, width, { name, hoverinfo: "text" });
}

/** @param {number} sample The one that stands out. @param {string} channel */
export async function showWarps(sample, channel) {
  const warped = study.traces.filter((trace) => trace.channel === channel && trace.warp >= 0);
  if (!warped.length) return explain($("warps"), "The traces were not warped.");
  const { shifts, points } = study.warps;
  if (shifts.every((shift) => shift === 0)) return explain($("warps"), "No sample was shifted.");
  const { grey, alert, faint, palette } = study.colours;
  const outliers = warped.filter((trace) => study.samples.outlier[trace.sample]);
  const usual = warped.filter((trace) => !study.samples.outlier[trace.sample]);
  const marked = warped.filter((trace) => trace.sample === sample);
  const opacity = Math.max(0.12, Math.min(0.9, 3 / Math.sqrt(warped.length)));
  const data = [
    joinCurves(marked, brief(study.samples.name[sample]), translucent(palette[5], 0.5), 7),
    joinCurves(usual, "Samples", translucent(grey, opacity), 1),
    joinCurves(outliers, "Outliers", alert, 2),
  ];
  /** @param {TraceEntry} trace */
  const end = ({ warp }) => shifts[(warp + 1) * points - 1];
  const [lowest, highest] = ends(warped.map(end).sort((a, b) => a - b));
  const lineHeight = (Math.max(highest, 0) - Math.min(lowest, 0)) / 14;
  /** @type {TraceEntry[]} */
  const named = [];
  for (const trace of outliers) {
    const clear = named.every((other) => Math.abs(end(other) - end(trace)) > lineHeight);
    if (named.length < MOST_NAMED && clear) named.push(trace);
  }
  const annotations = named.map((trace) => ({
    name: `${trace.sample}`,
    text: brief(study.samples.name[trace.sample]),
    x: trace.span[1],
    y: end(trace),
    xanchor: "right",
    yanchor: "bottom",
    showarrow: false,
    font: { color: alert },
  }));
  const layout = {
    about: [inChannel("Retention shifts", channel), `Sample ${study.samples.name[sample]} among the others`],
    annotations,
    showlegend: true,
    xaxis: axis("Aligned retention time (min)"),
    yaxis: axis("Later than the study by (min)", { zeroline: true, zerolinecolor: faint }),
  };
  await draw($("warps"), data, layout, (point) => visitSample(point.customdata));
}
