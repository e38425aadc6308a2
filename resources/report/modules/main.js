// Connects the controls and draws everything once.
import { showCalibration } from "./calibration.js";
import { $, findAll, has, offer, pause } from "./dom.js";
import { connectEditor } from "./editor.js";
import { chooseFeature, connectFeatures, showFeatureTable } from "./features.js";
import { connectSamples, inspectSample } from "./injection.js";
import { connectNavigation, rememberedFeature } from "./navigation.js";
import { connectOverlay, showOverlay } from "./overlay.js";
import { showPatterns } from "./patterns.js";
import { showSequence } from "./sequence.js";
import { chosen, isHeld, study } from "./study.js";
import { fillTables, keepFitted, showTable } from "./table.js";

/** Draw all that depends on the chosen comparison. */
async function showComparison() {
  chosen.comparison = $("comparison").selectedIndex;
  if (has("overlay")) await showOverlay();
  if (!has("features")) return;
  await pause();
  showFeatureTable();
  await chooseFeature(chosen.feature);
  if (has("patterns")) await showPatterns();
}

/** The buttons beside a menu of samples go to the one before and the one after. */
function connectSteppers() {
  const samples = study.samples.name.length;
  for (const stepper of findAll(".stepper")) {
    const [select] = stepper.getElementsByTagName("select");
    stepper.hidden = samples < 2;
    for (const button of findAll("button", stepper)) {
      button.onclick = () => {
        select.selectedIndex = (select.selectedIndex + Number(button.dataset.step) + samples) % samples;
        select.dispatchEvent(new Event("change"));
      };
    }
  }
}

async function start() {
  $("loading").hidden = true;
  findAll(".scroller").forEach(keepFitted);
  window.addEventListener("beforeprint", fillTables);
  // A short table of amounts is in the page already.
  if ($("amounts") instanceof HTMLDivElement) showTable($("amounts"), study.calibration.overview);
  connectNavigation({ feature: chooseFeature, sample: inspectSample });
  const comparisons = study.comparisons.map(({ name }) => name);
  offer($("comparison"), comparisons, showComparison);
  $("comparison-bar").hidden = comparisons.length < 2;
  if (has("overlay")) connectOverlay();
  if (has("features")) connectFeatures();
  connectSamples();
  connectSteppers();
  for (const [section, tables] of Object.entries(study.sectionTables)) {
    for (const [k, columns] of tables.entries()) showTable($(`table-${section}-${k}`), columns);
  }
  chosen.feature = rememberedFeature() >= 0 ? rememberedFeature() : study.opening.feature;
  await showComparison();
  if (has("calibration")) await showCalibration();
  const viewable = study.traces.filter((trace) => isHeld(trace) || !trace.turn).map(({ sample }) => sample);
  if (viewable.length) await inspectSample(viewable.find((row) => row === study.opening.sample) ?? viewable[0]);
  if (study.sequence) await showSequence(study.sequence);
  if (has("editor")) await connectEditor();
  document.body.dataset.ready = "true";
}

start().catch((error) => {
  Object.assign($("loading"), { hidden: false, textContent: `The charts could not be drawn: ${error}` });
  throw error;
});
