// A study with a flow rate is drawn against volume. The data stay in minutes, and only the ticks change.
import { indices } from "./arrays.js";
import { axis } from "./plot.js";
import { study } from "./study.js";

const MOST_TICKS = 10;

/** Where a peak elutes, as the axis counts. @param {number} minutes */
export const elution = (minutes) => minutes * (study.flowRate ?? 1);

/**
 * The axis of a chromatogram that shows `range`, in minutes. `title` names it as an axis of time.
 * @param {string} title @param {Span} range
 */
export function elutionAxis(title, range) {
  const { flowRate } = study;
  const [from, to] = range.map(elution);
  if (!flowRate || !(to > from)) return axis(title);
  const decade = 10 ** Math.floor(Math.log10((to - from) / MOST_TICKS));
  const step = decade * ([1, 2, 5].find((factor) => (to - from) / (factor * decade) <= MOST_TICKS) ?? 10);
  const ticks = indices(MOST_TICKS + 1).map((k) => Number(((Math.ceil(from / step) + k) * step).toPrecision(12)));
  return axis(title.replace("time", "volume").replace("(min)", "(mL)"), {
    tickvals: ticks.map((volume) => volume / flowRate),
    ticktext: ticks.map(String),
  });
}
