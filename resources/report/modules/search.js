// Finds the rows of a table that match what the reader typed.
/** @import { Column } from "./payload.js" */

/**
 * @typedef {{rt: ArrayLike<number>, width: ArrayLike<number>}} Times Each row's peak, in minutes.
 * @typedef {{text: string, number: number, decimals: number, isTime: boolean}} Term
 */

const TERM = /([\d.,]+)\s*min(?:ute)?s?\b\.?|\S+/g;

/** @param {string} text */
export const plain = (text) => text.toLowerCase().replaceAll("−", "-");

/** Words and numbers. A number before "min" is a time. @param {string} typed @returns {Term[]} */
export function readTerms(typed) {
  return Array.from(plain(typed).replaceAll("m/z", " ").matchAll(TERM), ([text, time]) => {
    const [, whole, decimals = ""] = (time ?? text).match(/^(\d+)(?:[.,](\d*))?$/) ?? [];
    return { text, number: Number(`${whole}.${decimals}`), decimals: decimals.length, isTime: Boolean(time) };
  });
}

/**
 * How well a number fits a row, from 0 for not at all to 2. A time or mass that rounds to it counts
 * 1. A time within the peak's half-height width counts up to 1 more, since the apex that the reader
 * has seen in one sample is seldom the study's to the last digit.
 * @param {Term} term @param {number} row @param {Column[]} near @param {Times | undefined} times
 */
export function closeness({ number, decimals, isTime }, row, near, times) {
  const candidates = isTime && times ? [times.rt[row]] : near.map(({ values }) => Number(values[row] ?? NaN));
  const rounds = candidates.some((value) => Math.abs(value - number) <= 0.50001 * 10 ** -decimals);
  const within = times ? 1 - Math.abs(times.rt[row] - number) / (times.width[row] / 2) : 0;
  return Number(rounds) + Math.max(within || 0, 0);
}
