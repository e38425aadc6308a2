// The overlay of chromatograms.
import { ends, indices, thin } from "./arrays.js";
import { $, beginFilling, showControl } from "./dom.js";
import { featureMarks, labelHeight, MARKS_AXIS, peakLabels } from "./labels.js";
import { visitFeature } from "./navigation.js";
import { axis, drawOverTime, explain, inChannel, LEGEND, legendEntry, line, literal, translucent } from "./plot.js";
import { alignedTimes, chosen, featuresOf, grouping, isFit, isHeld, offerChannels, readTrace, study } from "./study.js";
import { withUnit } from "./text.js";
import { elutionAxis } from "./volume.js";

/** @import { TraceEntry } from "./payload.js" */

export const FIRST_TRACES = 40;
const MOST_ROWS = 8;
const MARGIN = { l: 56, r: 8, t: 30, b: 42 };
/** The heights of the chart with one row, and of each further row, in pixels. */
const CHART_PIXELS = 400;
const ROW_PIXELS = 50;
let drawnChannel = "";

/** @param {TraceEntry} entry @param {boolean} aligned */
async function readLine(entry, aligned) {
  const trace = await readTrace(entry);
  if (!trace) return [];
  const y = isFit(trace) ? trace.signal.map((value, i) => value - trace.baseline[i]) : trace.signal;
  return [{ sample: entry.sample, x: aligned ? alignedTimes(trace) : trace.time, y }];
}

export async function showOverlay() {
  const div = $("overlay");
  const isStale = beginFilling(div);
  const channel = study.channels[$("overlay-channel").selectedIndex];
  const aligned = $("overlay-clock").selectedIndex === 0;
  const { levels, level } = grouping();
  const held = study.traces.filter((trace) => trace.channel === channel && isHeld(trace));
  if (!held.length) return explain(div, "This report holds no traces.");
  const all = $("overlay-all").checked;
  const shown = all ? held : held.filter((trace) => trace.turn < FIRST_TRACES);
  if (!shown.length) shown.push(held[0]);
  showControl($("overlay-all"), all || shown.length < held.length);
  $("overlay-count").textContent = `${shown.length} of ${study.samples.measured} runs`;

  const lines = (await Promise.all(shown.map((entry) => readLine(entry, aligned)))).flat();
  if (isStale()) return;
  const present = indices(levels.length).filter((k) => lines.some(({ sample }) => level[sample] === k));
  const canSplit = present.length > 1 && present.length <= MOST_ROWS;
  showControl($("overlay-split"), canSplit);
  const rows = canSplit && $("overlay-split").checked ? present : [-1];
  const whole = [Math.min(...lines.map(({ x }) => x[0])), Math.max(...lines.map(({ x }) => ends(x)[1]))];
  const title = withUnit(study.isMs ? "Base peak intensity" : "Signal above baseline", shown[0].unit);
  const opacity = Math.max(0.25, Math.min(0.9, 3 / Math.sqrt(lines.length)));
  const pixels = CHART_PIXELS + ROW_PIXELS * (rows.length - 1);
  // Plotly measures its element only when it draws afresh.
  if (div.clientHeight !== pixels) Plotly.purge(div);
  div.style.height = `${pixels}px`;

  /** @param {Span} range */
  function build(range) {
    const bins = Math.max(250, Math.min(1200, Math.round(60000 / lines.length)));
    const data = present.map((k) => legendEntry(levels[k].name, levels[k].colour, `${k}`));
    for (const { sample, x, y } of lines) {
      const k = level[sample];
      const row = Math.max(rows.indexOf(k), 0);
      data.push(
        line(thin(x, y, range, bins), translucent(levels[k].colour, opacity), 1, {
          legendgroup: `${k}`,
          showlegend: false,
          yaxis: row ? `y${row + 1}` : "y",
          hoverinfo: "text",
          text: literal(`${study.samples.name[sample]} · ${levels[k].name}`),
        }),
      );
    }
    const labelled = aligned && study.features.id.length > 0;
    const labels = labelled ? peakLabels(div, apexesOf(channel), lines, range) : [];
    if (labelled) data.push(featureMarks(channel, range));
    const labelShare = labelHeight(labels) / (pixels - MARGIN.t - MARGIN.b);
    // A row is too low to hold labels, so they get a band of their own above all rows.
    const top = MARKS_AXIS.domain[0] - (rows.length > 1 ? labelShare : 0);
    /** @type {import("./plot.js").Layout} */
    const layout = {
      about: [inChannel("Chromatograms", channel), `${range[0].toFixed(2)} to ${range[1].toFixed(2)} min`],
      xaxis: elutionAxis(aligned ? "Aligned retention time (min)" : "Retention time (min)", range),
      yaxis20: { ...MARKS_AXIS },
      // A group that the reader has hidden stays hidden through a zoom.
      legend: { ...LEGEND, uirevision: `${chosen.comparison} ${channel} ${lines.length}` },
      margin: { ...MARGIN },
      annotations: rows.length > 1 ? labels.map((label) => ({ ...label, yref: "paper", y: top - 0.02 })) : labels,
    };
    rows.forEach((_, row) => {
      const upper = top * (1 - row / rows.length);
      layout[row ? `yaxis${row + 1}` : "yaxis"] = axis(row === rows.length >> 1 ? title : "", {
        domain: [Math.max(upper - top / rows.length, 0), upper - 0.02],
        ...(row ? { matches: "y" } : {}),
      });
    });
    layout.xaxis.anchor = rows.length > 1 ? `y${rows.length}` : "y";
    const height = retainedRange(labels, rows.length > 1 ? 0 : labelShare);
    layout.yaxis.range = height;
    // A peak that is left out may reach the top, where its label would cross the legend.
    if (height && rows.length === 1) layout.annotations = labels.filter(({ y }) => y < (1 - labelShare) * height[1]);
    return { data, layout };
  }
  const range = (drawnChannel === channel && div.range) || whole;
  drawnChannel = channel;
  await drawOverTime(div, whole, range, build, (point) => visitFeature(point.customdata));
}

/** @param {string} channel */
function apexesOf(channel) {
  const { rt, height } = study.features;
  const { significant } = grouping();
  return featuresOf(channel).map((feature) => {
    // Among mass spectra a small ion that differs is not the peak that the base peak trace shows.
    const marked = Boolean(significant[feature]) && !study.isMs;
    return { feature, x: rt[feature], height: height[feature], marked, colour: marked ? study.colours.ink : "#52606d" };
  });
}

/**
 * The signal's range without a front or wash that would dwarf all else; otherwise undefined.
 * @param {Loose[]} labels @param {number} headroom The share of the axis that a label needs.
 */
function retainedRange(labels, headroom) {
  const { retained } = study.features;
  /** @param {number} wanted */
  const top = (wanted) => Math.max(0, ...labels.filter(({ name }) => retained[name] === wanted).map(({ y }) => y));
  return top(1) > 0 && top(0) > 2 * top(1) ? [-0.05 * top(1), top(1) / (0.9 - headroom)] : undefined;
}

export function connectOverlay() {
  offerChannels($("overlay-channel"), showOverlay);
  for (const id of ["clock", "split", "all"]) $(`overlay-${id}`).onchange = showOverlay;
}
