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

/** Why the run would refuse `compounds` with these rows, or nothing. @param {Row[]} rows */
export const findCompoundsFault = (rows) => findLostCompound(rows) || findDisagreement(rows) || findDisorder(rows);

/** A compound's rows must not give it two classes, or two retention indices. @param {Row[]} rows */
function findDisagreement(rows) {
  for (const column of ["class", "retention_index"]) {
    const given = rows.filter((row) => row[column]);
    const odd = given.find((row) => given.some((r) => r.compound === row.compound && r[column] !== row[column]));
    if (odd) return `“${odd.compound}” would have two values of ${column}. Delete one of its rows first.`;
  }
  return "";
}

/** A ladder's retention indices must rise with its times. Each compound's first row counts. @param {Row[]} rows */
function findDisorder(rows) {
  const ladder = rows
    .filter((row) => row.retention_index)
    .filter((row, place, all) => all.findIndex((other) => other.compound === row.compound) === place)
    .sort((a, b) => Number(a.rt) - Number(b.rt));
  const late = ladder.findIndex((row, i) => i && Number(row.retention_index) <= Number(ladder[i - 1].retention_index));
  if (late < 0) return "";
  const order = `“${ladder[late].compound}” would elute after “${ladder[late - 1].compound}”`;
  return `${order}, but its retention index is no higher. Choose another peak, or delete one of their rows first.`;
}

/**
 * The rows with a compound renamed in all its transitions, and wherever it is an internal standard.
 * @param {Row[]} rows @param {string} before @param {string} after
 */
export const renameCompound = (rows, before, after) =>
  rows.map((row) => ({
    ...row,
    ...(row.compound === before && { compound: after }),
    ...(row.internal_standard === before && { internal_standard: after }),
  }));

/** @param {Row[]} rows */
function findLostCompound(rows) {
  const listed = new Set(rows.map((row) => row.compound));
  const wasListed = new Set(study.editor.compounds.rows.map((row) => row.compound));
  const inRows = rows.map((row) => [row.internal_standard, `the internal standard of “${row.compound}”`]);
  const lost = [...study.editor.needed, ...inRows].find(([name]) => wasListed.has(name) && !listed.has(name));
  return lost ? `The study needs the name “${lost[0]}”, since it is ${lost[1]}. Change that first, and run again.` : "";
}
