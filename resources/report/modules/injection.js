// The table of samples, and one injection: its whole fit, its peak table, and both on paper.
import { indices } from "./arrays.js";
import { $, element, has, offer } from "./dom.js";
import { showFit } from "./fit.js";
import { visitFeature } from "./navigation.js";
import { showMap } from "./spectra.js";
import { featuresOf, isDetected, isNamed, offerChannels, peaksOf, remarksOn, study, traceOf } from "./study.js";
import { filled, showTable } from "./table.js";
import { format, missing, withUnit } from "./text.js";
import { elution } from "./volume.js";
import { showWarps } from "./warps.js";

/** @import { Cell, Column, Figures } from "./payload.js" */
/** @import { Measurement } from "./study.js" */

/** @type {(sample: number) => void} */
let markSample = () => {};

/** @param {Measurement[]} peaks */
function peakColumns(peaks) {
  const { features, units, meanings, calibration } = study;
  const unit = new Map(calibration.curves.map((curve) => [curve.feature, curve.unit]));
  /** @param {string} title @param {(peak: Measurement) => Cell} read @param {Partial<Column>} [look] */
  const column = (title, read, look) => ({ title, values: peaks.map(read), ...look });
  /** @param {string} title @param {keyof Figures} name @param {Partial<Column>} [look] */
  const figure = (title, name, look) =>
    column(title, (peak) => (isDetected(peak) ? peak[name] : null), { tip: meanings[name], ...look });
  /** @param {Measurement} peak */
  const interval = ({ amount_low: low, amount_high: high }) =>
    missing(low) ? null : `${format(low)} to ${format(high)}`;
  /** @param {Measurement} peak */
  const remarks = (peak) =>
    remarksOn(
      peak,
      peak.status === "detected" ? "" : peak.status,
      features.retained[peak.feature] ? "" : "in no total",
    );
  return filled([
    column("Feature", ({ feature }) => features.id[feature]),
    column("Compound", ({ feature }) => (isNamed(feature) ? features.name[feature] : "")),
    column("m/z", ({ feature }) => features.mz?.[feature], { decimals: 4, near: true }),
    column("nm", ({ feature }) => features.wavelength?.[feature], {
      decimals: 0,
      tip: "The wavelength of the area and the height.",
    }),
    column("Volume (mL)", (peak) => (study.flowRate && isDetected(peak) ? elution(peak.rt) : null), { decimals: 3 }),
    figure("RT (min)", "rt", { decimals: 3, near: true }),
    figure("Relative RT", "relative_rt", { decimals: 3 }),
    figure(withUnit("Area", units.area), "area"),
    figure("± SE", "area_se", { digits: 2, tip: "The standard error of the area." }),
    figure("Area %", "area_pct", { decimals: 2 }),
    figure(withUnit("Height", units.height), "height"),
    figure("Amount", "amount"),
    column("Unit", ({ feature }) => unit.get(feature)),
    column("95 % interval", interval, { right: true }),
    figure("Width (min)", "measured_width", { digits: 3 }),
    column("Plates", ({ plates }) => Number(plates?.toPrecision(3)), { decimals: 0, tip: meanings.plates }),
    figure("Tailing", "tailing", { decimals: 2 }),
    figure("Resolution", "resolution", { decimals: 2 }),
    figure("Purity", "purity", { decimals: 3, tip: "1 less the share of the peak's spectra that the fit leaves." }),
    column("Remarks", remarks, { caution: true }),
  ]);
}

/** The injection's name, group, file and header, and any warning. @param {number} sample @param {string} channel */
function injectionFacts(sample, channel) {
  const { levels, level } = study.comparisons[0];
  const { name, file, injection, message } = study.samples;
  const facts = [
    levels[level[sample]].name,
    channel && `channel ${channel}`,
    `file ${traceOf(sample, channel)?.file || file[sample]}`,
    injection[sample],
  ];
  return [
    element("b", {}, name[sample]),
    ` · ${facts.filter(Boolean).join(" · ")} `,
    element("span", { className: "caution" }, message[sample]),
  ];
}

/** @param {HTMLElement} box @param {number} sample @param {string} channel @param {boolean} onPaper */
function showPeakTable(box, sample, channel, onPaper) {
  // A transition seldom holds more than one compound, so a targeted study lists them all.
  const channels = study.isTargeted ? study.channels : [channel];
  const peaks = channels.flatMap((one) => peaksOf(sample, one)).sort((a, b) => a.rt - b.rt);
  const onScreen = {
    searchable: peaks.length > 12,
    times: { rt: peaks.map(({ rt }) => rt), width: peaks.map(({ feature }) => study.features.width[feature]) },
    onChoose: (/** @type {number} */ row) => visitFeature(peaks[row].feature, { sample }),
  };
  if (peaks.length) showTable(box, peakColumns(peaks), onPaper ? { searchable: false, whole: true } : onScreen);
  else box.replaceChildren(element("p", {}, "This sample has no peaks."));
  const lacking = featuresOf(channel).filter((feature) => study.values.row[feature] < 0).length;
  if (lacking) {
    const text = `${lacking} features were left out to keep the file small. They are in wide/peaks.csv.`;
    box.append(element("p", { className: "caution" }, text));
  }
}

/** Show a sample's whole fit, its peak table, and its warp among the others. @param {number} sample */
export async function inspectSample(sample) {
  markSample(sample);
  if (!has("sample-detail")) return;
  const channel = study.channels[$("sample-channel").selectedIndex];
  $("sample-choice").selectedIndex = sample;
  $("injection-facts").replaceChildren(...injectionFacts(sample, channel));
  showPeakTable($("peak-table"), sample, channel, false);
  await showFit($("whole-fit"), sample, channel, null);
  await showMap($("map"), sample, channel);
  if (has("warps")) await showWarps(sample, channel);
}

/**
 * Lay out a sheet for each trace of these samples. Until the print ends, only these are printed.
 * @param {number[]} samples
 */
export async function layOutInjections(samples) {
  const chart = /** @type {Chart} */ (/** @type {HTMLElement} */ (element("div", { className: "chart unseen" })));
  const sheets = [];
  document.body.append(chart);
  const shown = study.channels[$("sample-channel").selectedIndex];
  const printed = study.traces.filter(({ channel }) => !study.isTargeted || channel === shown);
  for (const { sample, channel } of samples.flatMap((wanted) => printed.filter((t) => t.sample === wanted))) {
    $("print-count").textContent = `Laying out sheet ${sheets.length + 1}`;
    await showFit(chart, sample, channel, null);
    const src = chart.data && (await Plotly.toImage(chart, { format: "svg", width: null, height: null }));
    const picture = src ? element("img", { src }) : null;
    await picture?.decode();
    const table = element("div");
    showPeakTable(table, sample, channel, true);
    // In the heading, the name is repeated on every page of a long table.
    const name = element("th", { colSpan: 99 }, `${study.samples.name[sample]} ${channel}`);
    table.querySelector("thead")?.prepend(element("tr", {}, name));
    const head = element("p", { className: "count" }, `${$("study-name").textContent} · ${$("made").textContent}`);
    const facts = element("p", { className: "facts" }, ...injectionFacts(sample, channel));
    sheets.push(element("article", {}, head, facts, picture ?? chart.textContent, table));
  }
  Plotly.purge(chart);
  chart.remove();
  $("print-count").textContent = "";
  $("printout").replaceChildren(...sheets);
}

/** @param {number[]} samples */
async function printInjections(samples) {
  const buttons = [$("print-one"), $("print-all")];
  for (const button of buttons) button.disabled = true;
  try {
    await layOutInjections(samples);
  } finally {
    for (const button of buttons) button.disabled = false;
  }
  window.print();
}

export function connectSamples() {
  markSample = showTable($("sample-table"), study.samples.columns, { onChoose: inspectSample });
  if (!has("sample-detail")) return;
  const inspect = () => inspectSample($("sample-choice").selectedIndex);
  offerChannels($("sample-channel"), inspect);
  offer($("sample-choice"), study.samples.name, inspect);
  $("print-one").onclick = () => printInjections([$("sample-choice").selectedIndex]);
  $("print-all").onclick = () => printInjections(indices(study.samples.name.length));
  window.addEventListener("afterprint", () => $("printout").replaceChildren());
}
