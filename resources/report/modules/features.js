// The feature table, and the chosen feature's groups, tests and fit.
import { indices } from "./arrays.js";
import { $, offer } from "./dom.js";
import { showFit, showIon } from "./fit.js";
import { connectGrid, markTile, showGrid } from "./grid.js";
import { showMainIons, showMassSpectrum } from "./ions.js";
import { visitFeature } from "./navigation.js";
import { axis, brief, draw, explain, literal, namedAxis, translucent, upright } from "./plot.js";
import { showSpectrum } from "./spectra.js";
import { chosen, grouping, isDetected, isHeld, measurement, measurementsOf, remarksOn, study } from "./study.js";
import { filled, showTable } from "./table.js";
import { format, missing, withError, words } from "./text.js";

/** @import { Pair } from "./payload.js" */

/** @type {(feature: number) => void} */
let markFeature = () => {};

export function showFeatureTable() {
  const { columns, order } = grouping();
  const all = [...study.features.columns, ...columns, ...study.features.remarks];
  const onChoose = (/** @type {number} */ feature) => visitFeature(feature, { scroll: false });
  markFeature = showTable($("feature-table"), all, { onChoose, order, times: study.features });
}

/**
 * Show a feature: in `sample`, else in the sample that the reader picked, else in a typical one.
 * @param {number} feature @param {number} [sample]
 */
export async function chooseFeature(feature, sample) {
  chosen.feature = feature;
  markFeature(feature);
  $("feature-title").textContent = study.features.label[feature];
  showTests(feature);
  await Promise.all([showGroups(feature), showSample(sample ?? chosen.sample ?? findTypical(feature)), showGrid()]);
}

/** The sample with the median area among those that have the feature and a trace in the page. @param {number} feature */
function findTypical(feature) {
  const channel = study.features.channel[feature];
  const held = study.traces.filter((trace) => trace.channel === channel && isHeld(trace)).map(({ sample }) => sample);
  const found = (held.length ? held.flatMap((sample) => measurement(feature, sample) ?? []) : measurementsOf(feature))
    .filter(isDetected)
    .sort((a, b) => a.area - b.area);
  return found[found.length >> 1]?.sample ?? held[0] ?? 0;
}

/** A sample that the reader picked stays for the next feature. @param {number} sample */
function chooseSample(sample) {
  chosen.sample = sample;
  return showSample(sample);
}

/** Show the chosen feature in a sample. @param {number} sample */
async function showSample(sample) {
  const { feature } = chosen;
  $("fit-sample").selectedIndex = sample;
  markTile();
  const found = measurement(feature, sample);
  const facts = [];
  if (found) {
    const { misfit_pct: misfit = 0 } = found;
    facts.push(`Area ${withError(found.area, found.area_se)} ${study.units.area}`.trim());
    if (!missing(found.rt)) facts.push(`apex ${format(found.rt, { decimals: 3 })} min`);
    if (isDetected(found) && misfit >= 0.05) facts.push(`misfit ${misfit.toFixed(1)} %`);
    facts.push(words(found.status));
    if (found.flags) facts.push(`flags: ${words(found.flags)}`);
  }
  $("fit-facts").textContent = facts.join(" · ");
  if (study.isMs) await showIon($("fit"), sample, feature);
  else await showFit($("fit"), sample, study.features.channel[feature], feature);
  await showSpectrum($("spectrum"), sample, feature);
  if (study.massSpectra && feature === chosen.feature) {
    const spectrum = showMassSpectrum($("mass-spectrum"), feature, study.massSpectra[feature]);
    await Promise.all([spectrum, showMainIons($("main-ions"), $("fit-sample").selectedIndex, feature)]);
  }
}

/** @param {number} feature */
async function showGroups(feature) {
  const div = $("groups");
  if (study.values.row[feature] < 0) {
    return explain(div, "This feature's values were left out to keep the file small. They are in areas.parquet.");
  }
  const { levels, level, by, name } = grouping();
  const measured = measurementsOf(feature).filter(({ quantity }) => !missing(quantity));
  const members = levels.map((_, k) => measured.filter(({ sample }) => level[sample] === k));
  const shown = indices(levels.length).filter((k) => members[k].length && !levels[k].outside);
  const data = shown.flatMap((k, place) => {
    const { colour } = levels[k];
    const points = members[k];
    const y = points.map((point) => point.quantity);
    const box = {
      type: "box",
      x0: place,
      y,
      width: 0.6,
      boxpoints: false,
      hoverinfo: "skip",
      line: { color: colour, width: 1 },
      fillcolor: translucent(colour, 0.1),
    };
    const dots = {
      // The golden ratio spreads the points evenly, and the same way each time.
      x: points.map((_, i) => place + 0.44 * (((i * 0.618 + 0.5) % 1) - 0.5)),
      y,
      mode: "markers",
      customdata: points.map((point) => point.sample),
      text: points.map((point) =>
        [literal(study.samples.name[point.sample]), format(point.quantity), remarksOn(point, point.status)].join(
          "<br>",
        ),
      ),
      hoverinfo: "text",
      cliponaxis: false,
      marker: {
        color: translucent(colour, points.length > 60 ? 0.55 : 0.9),
        size: points.length > 60 ? 4.5 : 8,
        symbol: points.map((point) => (isDetected(point) ? "circle" : "circle-open")),
      },
    };
    return points.length >= 5 ? [box, dots] : [dots];
  });
  const names = shown.map((k) => levels[k].name);
  const ticktext = names.map((text) => (names.length > 3 ? brief(text).replace(" ", "<br>") : brief(text)));
  const outcome = describeTest(feature);
  const layout = {
    about: [study.features.label[feature], outcome ? name : `By ${by}`, outcome],
    showlegend: false,
    xaxis: namedAxis(by, names, { ticktext, range: [-0.6, shown.length - 0.4] }),
    yaxis: axis("", { title: { text: upright(study.quantityLabel), standoff: 8 }, rangemode: "tozero" }),
  };
  await draw(div, data, layout, (point) => chooseSample(point.customdata));
}

/** Its p and q, or nothing if it was not tested. @param {number} feature */
function describeTest(feature) {
  const { p, q } = grouping();
  /** @param {number} value */
  const equals = (value) => `= ${format(value, { digits: 2 })}`.replace("= <", "<");
  return missing(p[feature]) ? "" : `p ${equals(p[feature])}, q ${equals(q[feature])}`;
}

/** @param {number} feature */
function showTests(feature) {
  const { reason, test, pairs } = grouping();
  const outcome = describeTest(feature);
  $("feature-test").textContent = `${outcome && `${test}: ${outcome}.`} ${reason[feature]}`.trim();
  const rows = pairs.filter((pair) => !missing(pair.fold[feature]) || !missing(pair.p[feature]));
  /** @param {Pair} pair */
  function describeInterval({ low, high }) {
    const limits = [low[feature], high[feature]];
    return limits.some(missing) ? null : limits.map((limit) => format(limit, { digits: 3 })).join(" to ");
  }
  const bounds = rows.map((pair) => pair.bounds[feature]);
  const columns = [
    { title: "Pair", values: rows.map((pair) => pair.name) },
    { title: "Fold change", values: rows.map((pair) => pair.fold[feature]), texts: bounds, digits: 3 },
    { title: "95 % interval", values: rows.map(describeInterval), right: true },
    { title: "p", values: rows.map((pair) => pair.p[feature]), digits: 2 },
    { title: "Adjusted p", values: rows.map((pair) => pair.adjusted[feature]), digits: 2 },
    { title: "Remark", values: rows.map((pair) => (pair.side[feature] ? "" : pair.reason[feature])) },
  ];
  $("feature-pairs").hidden = !rows.length;
  showTable($("feature-pairs"), filled(columns), { searchable: false });
}

export function connectFeatures() {
  offer($("fit-sample"), study.samples.name, () => chooseSample($("fit-sample").selectedIndex));
  connectGrid(chooseSample);
}
