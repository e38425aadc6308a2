// Lists the edits and names that the reader has made, with the way to take each back and to save them.
import { $, element, findAll } from "./dom.js";
import { Draft } from "./draft.js";
import { editsClash, findCompoundsFault, namesClash } from "./rules.js";
import { study } from "./study.js";
import { keepFitted } from "./table.js";

/** @import { Row } from "./payload.js" */

export const drafts = {
  edits: new Draft("edits", study.editor.edits, editsClash),
  compounds: new Draft("compounds", study.editor.compounds, namesClash),
};

/** A double click must not act twice, and by then another row may lie under the pointer. @param {() => void} act */
const once = (act) => (/** @type {MouseEvent} */ event) => {
  if (event.detail < 2) act();
};

/** @param {string} text @param {boolean} isFault */
export function tell(text, isFault) {
  $("edit-fault").textContent = isFault ? text : "";
  $("edit-done").textContent = isFault ? "" : text;
}

/** Why the run would refuse a table with these rows, or nothing. @param {Draft} draft @param {Row[]} rows */
const findTableFault = (draft, rows) => (draft === drafts.compounds ? findCompoundsFault(rows) : "");

/** Change a table, unless the run would refuse it. Returns whether it was changed. @param {Draft} draft @param {Row[]} rows */
export function changeDraft(draft, rows) {
  const fault = findTableFault(draft, rows);
  tell(fault, true);
  if (fault) return false;
  draft.change(rows);
  showDrafts();
  return true;
}

/** @param {Draft} draft */
function listSteps(draft) {
  const { key, file } = draft;
  /** @param {string} text */
  const code = (text) => element("code", {}, text);
  const onclick = once(() => {
    // Unsaved rows of an earlier run may not agree with the file that this run read.
    const fault = findTableFault(draft, draft.rows);
    if (fault) return tell(fault, true);
    draft.save();
    showDrafts();
  });
  const save = element("button", { id: `save-${key}`, onclick }, `Save the ${key}`);
  return element(
    "ol",
    { hidden: !draft.changed },
    element("li", {}, save, " and move the file to ", code(file.path), " in the study's folder."),
    ...(file.set ? [] : [element("li", {}, "In config/config.yaml, set ", code(`${key}: ${file.path}`))]),
    element("li", {}, "In that folder, run ", code("peakloom run .")),
  );
}

/** @param {Draft} draft */
function showDraft(draft) {
  const { columns, changed } = draft;
  const rows = draft.rows.map((row) => {
    const onclick = once(() => changeDraft(draft, draft.withoutRow(row)));
    const cells = columns.map((name) => element("td", {}, row[name] ?? ""));
    return element("tr", {}, ...cells, element("td", {}, element("button", { onclick }, "Delete")));
  });
  const head = element("tr", {}, ...[...columns, ""].map((name) => element("th", {}, name)));
  const table = element("table", {}, element("thead", {}, head), element("tbody", {}, ...rows));
  const scroller = element("div", { className: "scroller" }, table);
  const state = !changed ? "" : draft.saved ? ", saved but not yet run" : ", changed here and not yet saved";
  const box = $(`draft-${draft.key}`);
  box.hidden = !changed && !rows.length;
  if (changed) box.setAttribute("open", "");
  box.replaceChildren(element("summary", {}, `The table of ${draft.key}${state}`), scroller, listSteps(draft));
  keepFitted(scroller);
}

/** Each edit that the run applied has a button that takes it out of the table, or puts it back. */
function showAppliedEdits() {
  const draft = drafts.edits;
  for (const button of findAll("#edit-effects button")) {
    const row = draft.file.rows[draft.file.lines.indexOf(Number(button.dataset.line))];
    const isKept = draft.holds(row);
    button.textContent = isKept ? "Take back" : "Keep it";
    button.closest("tr")?.classList.toggle("withdrawn", !isKept);
    button.onclick = once(() => changeDraft(draft, isKept ? draft.withoutRow(row) : draft.withRow(row)));
  }
  for (const hint of findAll("#edit-withdrawn")) hint.hidden = !findAll("#edit-effects .withdrawn").length;
}

function showDrafts() {
  Object.values(drafts).forEach(showDraft);
  showAppliedEdits();
  $("unsaved").hidden = !Object.values(drafts).some((draft) => draft.changed && !draft.saved);
}

export function connectDrafts() {
  window.addEventListener("beforeunload", (event) => {
    if (Object.values(drafts).some((draft) => draft.changed && !draft.saved && !draft.stored)) event.preventDefault();
  });
  showDrafts();
}
