// The study's tables and traces, and what the reader has chosen of them.
import { bisect, indices } from "./arrays.js";
import { has, offer } from "./dom.js";
import { readParcel } from "./parcels.js";
import { words } from "./text.js";

/** @import { Figures, Fit, Ions, Study, Trace, TraceEntry } from "./payload.js" */
/**
 * @typedef {Figures & {feature: number, sample: number, quantity: number}} Measured
 * @typedef {Measured & {status: string, flags: string, amount_flags: string}} Measurement
 */

export const study = /** @type {Study} */ (await readParcel("study"));

/** `sample` is null until the reader picks one. */
export const chosen = { comparison: 0, feature: 0, sample: /** @type {number | null} */ (null) };

/** How the chosen comparison labels and colours each sample. */
export const grouping = () => study.comparisons[chosen.comparison];

/** @param {number} feature */
export const isNamed = (feature) => study.features.name[feature] !== study.features.id[feature];

/** @param {string} channel */
export const featuresOf = (channel) =>
  indices(study.features.id.length).filter((feature) => study.features.channel[feature] === channel);

/** Fill a menu of channels, and choose the one with the peaks. @param {HTMLSelectElement} select @param {() => unknown} onChange */
export function offerChannels(select, onChange) {
  offer(select, study.channelLabels, onChange);
  select.selectedIndex = Math.max(study.channels.indexOf(study.opening.channel), 0);
}

/** @param {number} sample @param {string} channel */
export const traceOf = (sample, channel) =>
  study.traces.find((trace) => trace.sample === sample && trace.channel === channel);

const parcelIds = new Map(study.traces.map((entry, place) => [entry, `trace-${place}`]));

/** Whether the page had room for this trace. @param {TraceEntry} entry */
export const isHeld = (entry) => has(parcelIds.get(entry) ?? "");

/** Null if the page lacks it. @param {TraceEntry | undefined} entry */
export const readTrace = async (entry) =>
  /** @type {Trace | Fit | null} */ (entry ? await readParcel(parcelIds.get(entry) ?? "") : null);

/** Null if the page lacks them. @param {number} feature */
export const readIons = async (feature) => /** @type {Ions | null} */ (await readParcel(`ion-${feature}`));

/** Mass spectrometry's traces have no fit. @param {Trace | null} trace @returns {trace is Fit} */
export const isFit = (trace) => trace !== null && "baseline" in trace;

/** A trace's times on the study's clock. Beyond the warp's ends the shift is constant. @param {Trace} trace */
export function alignedTimes({ time, own: knots, study: common }) {
  if (!knots || !common) return time;
  const shift = (/** @type {number} */ k) => common[k] - knots[k];
  return time.map((at) => {
    const i = bisect(knots, at);
    if (i === 0 || i === knots.length) return at + shift(Math.max(i - 1, 0));
    const part = (at - knots[i - 1]) / (knots[i] - knots[i - 1]);
    return at + shift(i - 1) * (1 - part) + shift(i) * part;
  });
}

/**
 * One sample's measurement of one feature, or null if the page has none.
 * @param {number} feature @param {number} sample @returns {Measurement | null}
 */
export function measurement(feature, sample) {
  const { row, columns, statuses, flags, amountFlags } = study.values;
  if (row[feature] < 0) return null;
  const at = row[feature] * study.samples.name.length + sample;
  if (columns.status[at] < 0) return null;
  /** @type {Loose} */
  const figures = Object.fromEntries(Object.entries(columns).map(([name, all]) => [name, all[at]]));
  return {
    .../** @type {Figures} */ (figures),
    feature,
    sample,
    quantity: (columns.quantity ?? columns.area)[at],
    status: statuses[columns.status[at]],
    flags: flags[columns.flags[at]],
    amount_flags: amountFlags?.[figures.amount_flags] ?? "",
  };
}

/** A feature in each sample that was measured. @param {number} feature */
export const measurementsOf = (feature) =>
  indices(study.samples.name.length).flatMap((sample) => measurement(feature, sample) ?? []);

/** @param {Measurement} found */
export const isDetected = (found) => found.status !== "not_detected";

/** The flags of a peak and of its amount, in words. @param {Measurement} found @param {string[]} first */
export const remarksOn = ({ flags, amount_flags }, ...first) =>
  words([...new Set([...first, flags, amount_flags].join().split(",").filter(Boolean))].join());

/**
 * The features that a sample has in a channel, by time. A named one is listed even if absent.
 * @param {number} sample @param {string} channel
 */
export const peaksOf = (sample, channel) =>
  featuresOf(channel)
    .flatMap((feature) => measurement(feature, sample) ?? [])
    .filter((found) => isDetected(found) || isNamed(found.feature))
    .sort((a, b) => a.rt - b.rt);
