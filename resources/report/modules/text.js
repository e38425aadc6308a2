// Numbers and names as people read them.
/** @import { Cell } from "./payload.js" */

/** In the tables, this stands for any smaller p. */
export const P_BOUND = 1e-300;

/** @param {Cell} value */
export const missing = (value) => value === null || value === undefined || value === "" || Number.isNaN(value);

/** A status, or a list of flags, in words. @param {string} text */
export const words = (text) =>
  text
    .replaceAll("_", " ")
    .replaceAll(",", ", ")
    .replace(/\blo[dq]\b/g, (limit) => limit.toUpperCase());

/** @param {string} name @param {string | undefined} unit */
export const withUnit = (name, unit) => (unit ? `${name} (${unit})` : name);

/**
 * A number to `digits` significant digits, or to `decimals` places if that is given.
 * @param {Cell} value @param {{digits?: number, decimals?: number}} options
 */
export function format(value, { digits = 4, decimals } = {}) {
  if (typeof value === "string") return value;
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value !== "number" || Number.isNaN(value)) return "–";
  const size = Math.abs(value);
  let text = size >= 10 ** (digits - 1) ? value.toFixed(0) : value.toPrecision(digits);
  if (size < 1e-3 || size >= 1e6) text = value.toExponential(digits - 1);
  if (value === 0) text = "0";
  if (Math.abs(value / P_BOUND - 1) < 1e-5) text = `< ${P_BOUND}`;
  return (decimals === undefined ? text : value.toFixed(decimals)).replaceAll("-", "−");
}

/** A value and its standard error, both to the error's second digit. @param {number} value @param {number} error */
export function withError(value, error) {
  if (!(error > 0)) return format(value);
  const place = Math.floor(Math.log10(error)) - 1;
  const power = place > 0 || place < -6 ? Math.floor(Math.log10(Math.max(value, error))) : 0;
  const decimals = Math.min(power - place, 8);
  const both = [value, error].map((v) => format(v / 10 ** power, { decimals })).join(" ± ");
  return power ? `(${both})e${power}` : both;
}
