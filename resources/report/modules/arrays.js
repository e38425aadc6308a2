// Small helpers for arrays of numbers.

/** @param {number} n */
export const indices = (n) => Array.from({ length: n }, (_, i) => i);

/** The first and last element. @param {ArrayLike<number>} values */
export const ends = (values) => [values[0], values[values.length - 1]];

/**
 * The index of the first element of the sorted `values` that is at least `x`.
 * @param {ArrayLike<number>} values @param {number} x
 */
export function bisect(values, x) {
  let low = 0;
  let high = values.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < x) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * The points of a line within `range`, as the lowest and highest of each of at most `bins` runs.
 * @param {ArrayLike<number>} x @param {ArrayLike<number>} y @param {Span} range @param {number} bins
 */
export function thin(x, y, range, bins) {
  const from = Math.max(bisect(x, range[0]) - 1, 0);
  const to = Math.min(bisect(x, range[1]) + 1, x.length);
  const size = Math.max(Math.ceil((to - from) / bins), 1);
  const kept = [];
  for (let start = from; start < to; start += size) {
    let low = start;
    let high = start;
    for (let i = start + 1; i < Math.min(start + size, to); i++) {
      if (y[i] < y[low]) low = i;
      if (y[i] > y[high]) high = i;
    }
    kept.push(Math.min(low, high));
    if (low !== high) kept.push(Math.max(low, high));
  }
  return { x: kept.map((i) => x[i]), y: kept.map((i) => y[i]) };
}

/**
 * The highest value of a line within `reach` of `at`.
 * @param {Points} points @param {number} at @param {number} reach
 */
export function crest({ x, y }, at, reach) {
  let top = -Infinity;
  const to = Math.min(bisect(x, at + reach), x.length - 1);
  for (let i = bisect(x, at - reach); i <= to; i++) top = Math.max(top, y[i]);
  return top;
}
