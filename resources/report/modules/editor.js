// Composes rows of the `edits` and `compounds` tables. The page's numbers stay as they are.
import { ends, thin } from "./arrays.js";
import { $, beginFilling, has, offer, showControl } from "./dom.js";
import { changeDraft, connectDrafts, drafts, tell } from "./drafts.js";
import { componentsOf } from "./fit.js";
import { featureMarks, MARKS_AXIS } from "./labels.js";
import { axis, drawOverTime, explain, inChannel, line, translucent } from "./plot.js";
import { featuresNamedBy, renameCompound } from "./rules.js";
import { alignedTimes, chosen, featuresOf, isFit, isHeld, offerChannels, readTrace, study, traceOf } from "./study.js";
import { missing, withUnit } from "./text.js";

/** @import { Row } from "./payload.js" */

/** Mass spectra take no edits. */
const namesOnly = study.isMs || Boolean(study.massSpectra);
/** @type {Record<string, string>} */
const ACTION_HELP = {
  add: "There is a compound with its apex here. To split a feature, choose only the other apex.",
  remove: "The features here are no compounds: fit again without them.",
  merge: "The features here are one: report their sum.",
  ignore: "Fit the features here, but keep them out of totals, tests and findings.",
  integrate: "Integrate above a straight line between both ends. Stretches that touch share one line.",
  name: "The main peak here is this compound.",
};
const MOST_LISTED = 12;
const MOST_COMPONENTS = 60;
/** A dragged end this near to that of an integration is meant to meet it. */
const SNAP_PIXELS = 8;

/** The feature that was picked, until the reader chooses another stretch. @type {number | null} */
let picked = null;

const editChannel = () => study.channels[$("edit-channel").selectedIndex] ?? study.features.channel[picked ?? 0] ?? "";
const editSample = () =>
  $("edit-action").value === "integrate" && $("edit-alone").checked
    ? study.samples.name[$("edit-sample").selectedIndex]
    : "";
const stretch = () => [$("edit-from").valueAsNumber, $("edit-to").valueAsNumber];
/** @param {number} value */
const minutes = (value) => String(Number(value.toFixed(4)));

/** From the earliest start to the latest end of the runs that an edit would concern. */
function measuredSpan() {
  const sample = study.samples.name.indexOf(editSample());
  const traces = study.traces.filter((trace) => trace.channel === editChannel() && [-1, trace.sample].includes(sample));
  if (!traces.length) return [0, Infinity];
  const span = [Math.min(...traces.map(({ span }) => span[0])), Math.max(...traces.map(({ span }) => span[1]))];
  return span.map((time) => Number(minutes(time)));
}

function featuresInStretch() {
  const { rt } = study.features;
  const [from, to] = stretch();
  if (picked !== null && namesOnly) return [picked];
  return featuresOf(editChannel()).filter((f) => rt[f] >= from && rt[f] <= to);
}

/** How far a stretch may reach from this feature's apex without holding another's. @param {number} feature */
function reachOf(feature) {
  const { rt, width, channel } = study.features;
  const rivals = study.isMs ? [] : featuresOf(channel[feature]).filter((f) => f !== feature);
  const reach = rivals.reduce((most, f) => Math.min(most, Math.abs(rt[f] - rt[feature]) / 2), width[feature] / 2);
  return Math.max(reach, 1e-4);
}

/** @param {Span} times @param {number | null} feature */
function setStretch(times, feature) {
  picked = feature;
  const [first, last] = measuredSpan();
  const [from, to] = times.map((time) => Math.min(Math.max(time, first), last));
  $("edit-from").value = minutes(from);
  $("edit-to").value = minutes(to);
  tell("", false);
  return showStretch();
}

/** @param {number} feature */
function pickFeature(feature) {
  const { rt, width, channel } = study.features;
  $("edit-channel").selectedIndex = study.channels.indexOf(channel[feature]);
  if (has("edit-chart")) $("edit-chart").range = [rt[feature] - 10 * width[feature], rt[feature] + 10 * width[feature]];
  return setStretch([rt[feature] - reachOf(feature), rt[feature] + reachOf(feature)], feature);
}

/** The stretches that the table integrates in the chart's channel. */
const integrations = () =>
  drafts.edits.rows
    .filter((row) => row.action.toLowerCase() === "integrate" && ["", editChannel()].includes(row.channel ?? ""))
    .map((row) => ({ from: Number(row.from), to: Number(row.to), sample: row.sample ?? "" }));

/** A hand cannot hit the end of the neighbouring integration exactly. @param {Span} dragged @param {Span} onView */
function snapToNeighbours([from, to], onView) {
  const reach = (SNAP_PIXELS * (onView[1] - onView[0])) / $("edit-chart").clientWidth;
  const neighbours = $("edit-action").value === "integrate" ? integrations() : [];
  const start = neighbours.find((other) => Math.abs(other.to - from) < reach)?.to ?? from;
  const end = neighbours.find((other) => Math.abs(other.from - to) < reach)?.from ?? to;
  return start < end ? [start, end] : [from, to];
}

async function showStretch() {
  const action = $("edit-action").value;
  const held = featuresInStretch().map((f) => study.features.name[f]);
  const more = held.length > MOST_LISTED ? ` and ${held.length - MOST_LISTED} more` : "";
  const holds = ` The stretch holds ${held.slice(0, MOST_LISTED).join(", ") || "no feature"}${more}.`;
  $("edit-help").textContent = ACTION_HELP[action] + (stretch().some(missing) ? "" : holds);
  showControl($("edit-name"), action === "name");
  showControl($("edit-reason"), action !== "name");
  showControl($("edit-alone"), action === "integrate" && has("edit-sample"));
  if (has("edit-chart")) await showEditChart();
}

/** One sample's fit on the study's clock, with the stretch shaded and the table's integrations framed. */
async function showEditChart() {
  const div = $("edit-chart");
  const isStale = beginFilling(div);
  const sample = study.samples.name[$("edit-sample").selectedIndex];
  const entry = traceOf($("edit-sample").selectedIndex, editChannel());
  const fit = await readTrace(entry);
  if (isStale()) return;
  if (!isFit(fit)) return explain(div, "This report does not hold that sample's trace.");
  const { ink, grey, palette } = study.colours;
  const x = alignedTimes(fit);
  const band = { type: "rect", y0: 0, y1: 0.94, yref: "paper" };

  /** @param {Span} range */
  const build = (range) => {
    const data = [line(thin(x, fit.baseline, range, 600), grey, 1), line(thin(x, fit.signal, range, 1200), ink, 1)];
    const onView = componentsOf(fit)
      .map(({ start, values }, j) => ({ start, values, colour: translucent(palette[j % 6], 0.7) }))
      .filter(({ start, values }) => values.length && x[start] < range[1] && x[start + values.length - 1] > range[0]);
    for (const { start, values, colour } of onView.length <= MOST_COMPONENTS ? onView : []) {
      const y = values.map((value, i) => value + fit.baseline[start + i]);
      data.unshift(line(thin(x.subarray(start, start + y.length), y, range, 300), colour, 1));
    }
    // Plotly selects only where some trace has markers.
    data.push({ x: [range[0]], y: [null], mode: "markers" }, featureMarks(editChannel(), range));
    /** @type {Loose[]} */
    const shapes = integrations()
      .filter((one) => ["", sample].includes(one.sample))
      .map(({ from, to }) => ({ ...band, x0: from, x1: to, line: { color: grey, width: 1, dash: "dot" } }));
    const [x0, x1] = stretch();
    if (x0 <= x1) shapes.push({ ...band, x0, x1, fillcolor: translucent(palette[4], 0.2), line: { width: 0 } });
    const layout = {
      about: [inChannel("Aligned chromatogram", editChannel()), `Sample ${sample}`],
      xaxis: axis("Aligned retention time (min)"),
      yaxis: axis(withUnit("Signal", entry?.unit), { domain: [0, 0.94] }),
      yaxis20: { ...MARKS_AXIS },
      showlegend: false,
      dragmode: $("edit-drag").value,
      selectdirection: "h",
      selections: [],
      shapes,
    };
    return { data, layout };
  };
  await drawOverTime(div, ends(x), div.range ?? ends(x), build, (point) => pickFeature(point.customdata));
  div.removeAllListeners("plotly_selected");
  div.on("plotly_selected", (event) => {
    if (!event?.range?.x) return;
    const dragged = [Math.min(...event.range.x), Math.max(...event.range.x)];
    // Plotly is still busy with the selection.
    setTimeout(() => setStretch(snapToNeighbours(dragged, div.range ?? ends(x)), null));
  });
}

/** Why the form cannot become a row, or nothing. */
function findFault() {
  const [from, to] = stretch().map((time) => Number(minutes(time)));
  const [first, last] = measuredSpan();
  const action = $("edit-action").value;
  if (!(from < to)) return "Choose a stretch first, with the earlier time under From.";
  if (from < first || to > last) {
    return `That stretch is not within the run, which was measured from ${first} to ${last} min. Choose times between those.`;
  }
  if (editSample() && !traceOf($("edit-sample").selectedIndex, editChannel())) return "That sample was not measured.";
  // A picked feature's stretch holds only its top.
  if (action === "integrate" && picked !== null)
    return "Drag from one foot of the peak to the other, or type both times.";
  if (action !== "name") return "";
  if (!typedName()) return "Type the compound's name.";
  return featuresInStretch().length ? "" : "Choose a feature to name.";
}

/** The run takes all kinds of space and of accent for one, so the page must too. */
const typedName = () => $("edit-name").value.normalize("NFC").replace(/\s+/g, " ").trim();

/** The channel is only written where there is a choice. */
const channelCell = () => (study.channels.length > 1 ? editChannel() : "");

/** @returns {Row} */
function composeEdit() {
  const [from, to] = stretch().map(minutes);
  const reason = $("edit-reason").value.trim();
  return { action: $("edit-action").value, from, to, sample: editSample(), channel: channelCell(), reason };
}

/** The stretch's main peak is named by its own time, so that the run cannot take a neighbour for it. @returns {Row} */
function composeName() {
  const { rt, height, mz } = study.features;
  const { rows, columns } = drafts.compounds;
  const compound = typedName();
  const held = featuresInStretch().sort((a, b) => height[b] - height[a]);
  const [feature] = held;
  const [from, to] = stretch();
  const tolerance =
    held.length > 1 ? reachOf(feature) : Math.max(reachOf(feature), Math.min(rt[feature] - from, to - rt[feature]));
  /** @type {Row} */
  const place = { rt: minutes(rt[feature]), tolerance: minutes(tolerance) };
  if (mz) place[columns.includes("m/z") ? "m/z" : "mz"] = mz[feature].toFixed(5);
  // What else the table says of this name or this peak is kept, and so is a window that found the peak.
  const sameName = rows.find((row) => row.compound === compound && ["", channelCell()].includes(row.channel ?? ""));
  const samePeak = rows.find((row) => featuresNamedBy(row).includes(feature));
  if (samePeak && !sameName && picked !== null) return { ...samePeak, compound };
  return { channel: channelCell(), ...(sameName ?? samePeak), compound, ...place };
}

/** @param {Row} row */
const describe = (row) =>
  row.action ? `${row.action} from ${row.from} to ${row.to} min` : `“${row.compound}” at ${row.rt} min`;

/** Put what the form says into its table. @param {Event} event */
function enterRow(event) {
  event.preventDefault();
  const fault = findFault();
  if (fault) return tell(fault, true);
  const isName = $("edit-action").value === "name";
  const draft = isName ? drafts.compounds : drafts.edits;
  const row = isName ? composeName() : composeEdit();
  const replaced = draft.rows.filter((other) => draft.clash(row, other));
  if (!isName && replaced.some((other) => draft.holds({ ...row, reason: row.reason || other.reason }))) {
    return tell("The table has that edit already.", false);
  }
  let rows = draft.withRow(row);
  // A targeted study's compound is all its transitions, so its qualifiers follow a new name.
  const renamed = isName && study.isTargeted && replaced.find((other) => other.compound !== row.compound);
  if (renamed) {
    if (draft.rows.some((other) => other.compound === row.compound)) {
      return tell(`“${row.compound}” is the name of another compound. Rename that one first.`, true);
    }
    rows = renameCompound(rows, renamed.compound, row.compound);
  }
  if (!changeDraft(draft, rows)) return;
  const instead = replaced.length ? ` It replaces ${replaced.map(describe).join(", and ")}.` : "";
  tell(`The table now has ${describe(row)}.${instead}`, false);
  $("edit-name").value = "";
  $("edit-reason").value = "";
  showStretch();
}

/** Open the editor on the chosen feature, with the cursor where its name goes. */
async function editChosenFeature() {
  if (has("edit-sample")) $("edit-sample").selectedIndex = $("fit-sample").selectedIndex;
  $("edit-action").value = "name";
  $("edit-name").value =
    drafts.compounds.rows.find((row) => featuresNamedBy(row).includes(chosen.feature))?.compound ?? "";
  $("editor").scrollIntoView();
  const drawn = pickFeature(chosen.feature);
  $("edit-name").focus();
  $("edit-name").select();
  await drawn;
}

export async function connectEditor() {
  offerChannels($("edit-channel"), () => {
    picked = null;
    showStretch();
  });
  if (has("edit-chart")) {
    const held = study.traces.filter(isHeld);
    offer($("edit-sample"), study.samples.name, showStretch);
    $("edit-sample").selectedIndex =
      (held.find(({ sample }) => sample === study.opening.sample) ?? held[0])?.sample ?? 0;
    $("edit-drag").onchange = showStretch;
  }
  $("edit-action").onchange = showStretch;
  for (const input of [$("edit-from"), $("edit-to")]) {
    input.onchange = () => {
      if (!namesOnly) picked = null;
      showStretch();
    };
  }
  $("edit-form").onsubmit = enterRow;
  // The second click of a double click submits nothing.
  $("edit-enter").onclick = (event) => event.detail < 2;
  if (has("edit-feature")) $("edit-feature").onclick = editChosenFeature;
  connectDrafts();
  await showStretch();
}
