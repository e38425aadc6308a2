// Leads from any chart or table to a feature or a sample, and lets the browser's Back button return.
import { $, has } from "./dom.js";
import { chosen, study } from "./study.js";

/**
 * @typedef {object} Viewers
 * @property {(feature: number, sample?: number) => Promise<void>} feature
 * @property {(sample: number) => Promise<void>} sample
 */

/** @type {Viewers} */
let viewers;

/** The history outlives a new run of the study, so it holds ids rather than rows. @param {number} feature */
const stateOf = (feature) => ({ feature: study.features.id[feature] });

/** The feature of the present entry in the history, or -1. */
export const rememberedFeature = () => study.features.id.indexOf(history.state?.feature);

/** @param {number} feature @param {{sample?: number, scroll?: boolean}} options */
export function visitFeature(feature, { sample, scroll = true } = {}) {
  if (feature !== chosen.feature) {
    // An entry that a link in the menu made knows no feature yet.
    history.replaceState(stateOf(chosen.feature), "");
    history.pushState(stateOf(feature), "");
  }
  if (scroll) $("feature-detail").scrollIntoView();
  return viewers.feature(feature, sample);
}

/** @param {number} sample */
export function visitSample(sample) {
  $(has("sample-detail") ? "sample-detail" : "samples").scrollIntoView();
  return viewers.sample(sample);
}

/** @param {Viewers} given */
export function connectNavigation(given) {
  viewers = given;
  window.addEventListener("popstate", () => {
    const feature = rememberedFeature();
    if (feature >= 0 && feature !== chosen.feature) viewers.feature(feature);
  });
  document.addEventListener("click", (event) => {
    if (!(event.target instanceof HTMLAnchorElement)) return;
    const { feature, sample } = event.target.dataset;
    if (feature || sample) event.preventDefault();
    if (feature) visitFeature(Number(feature), sample ? { sample: Number(sample) } : {});
    else if (sample) visitSample(Number(sample));
  });
}
