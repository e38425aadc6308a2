// The one sortable, searchable table.
import { indices } from "./arrays.js";
import { element, findAll } from "./dom.js";
import { closeness, plain, readTerms } from "./search.js";
import { format, missing } from "./text.js";

/** @import { Column } from "./payload.js" */
/**
 * @typedef {object} TableOptions
 * @property {(row: number) => unknown} [onChoose]
 * @property {ArrayLike<number>} [order] The rows as they stand at first.
 * @property {import("./search.js").Times} [times] Lets a search for a time find the peak there.
 * @property {boolean} [searchable]
 * @property {boolean} [whole] Shows all rows at once.
 */

const ROWS_AT_ONCE = 150;
const ROWS_PRINTED = 1000;
const LONG_TEXT = 40;
/** The style sheet's ways to make a table narrower, mildest first. */
const SQUEEZES = ["tight", "tighter", "tightest"];
const collator = new Intl.Collator("en", { numeric: true });

/** Squeeze a table no more than it needs to show every column. @param {Element} scroller */
function fitColumns(scroller) {
  scroller.classList.remove(...SQUEEZES);
  for (const squeeze of SQUEEZES) {
    if (scroller.scrollWidth > scroller.clientWidth) scroller.classList.add(squeeze);
  }
}

/** @type {WeakMap<Element, number>} */
const fittedWidths = new WeakMap();
const resizing = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    if (!target.isConnected) resizing.unobserve(target);
    if (fittedWidths.get(target) === contentRect.width) continue;
    fittedWidths.set(target, contentRect.width);
    // A change of size from within the observer would be reported as a loop.
    requestAnimationFrame(() => fitColumns(target));
  }
});

/** Keep all of a table's columns on view, also once it is unfolded. @param {Element} scroller */
export function keepFitted(scroller) {
  fitColumns(scroller);
  resizing.observe(scroller);
}

/** Give each table the rows that are printed. */
export function fillTables() {
  for (const scroller of findAll(".scroller")) scroller.dispatchEvent(new Event("fill"));
}

/** Those columns that hold something. @param {Column[]} columns */
export const filled = (columns) => columns.filter(({ values }) => !Array.from(values).every(missing));

/**
 * Show `columns` in `box`. Returns a function that marks a row as chosen.
 * @param {HTMLElement} box @param {Column[]} columns @param {TableOptions} options
 */
export function showTable(box, columns, { onChoose, order, times, searchable = true, whole = false } = {}) {
  const all = order ? Array.from(order) : indices(columns[0]?.values.length ?? 0);
  const near = columns.filter((column) => column.near);
  /** @param {Column} column @param {number} i */
  const shown = (column, i) => column.texts?.[i] ?? format(column.values[i], column);
  const numeric = columns.map(({ values, right }) => right || values.some((value) => typeof value === "number"));
  const search = element("input", { type: "search", placeholder: "Search", ariaLabel: "Search" });
  const count = element("span", { className: "count" });
  const body = element("tbody");
  let sortBy = -1;
  let descending = false;
  let marked = -1;
  let rows = all;
  /** @type {string[] | undefined} */
  let texts;

  const heads = columns.map(({ title, tip }, k) => {
    const onclick = () => {
      descending = sortBy === k && !descending;
      sortBy = k;
      refresh();
    };
    const button = element("button", { title: tip ?? "", onclick }, title);
    return element("th", { className: numeric[k] ? "number" : "" }, button);
  });
  const table = element("table", {}, element("thead", {}, element("tr", {}, ...heads)), body);
  const scroller = element("div", { className: "scroller" }, table);

  /** @param {number} i */
  function makeRow(i) {
    const cells = columns.map((column, k) => {
      const text = shown(column, i);
      const kind = numeric[k] ? "number" : text.length > LONG_TEXT ? "long" : "";
      return element("td", { className: column.caution ? `${kind} remark` : kind }, text);
    });
    const row = element("tr", { className: i === marked ? "chosen" : "" }, ...cells);
    row.dataset.row = String(i);
    if (onChoose) {
      row.tabIndex = 0;
      row.onclick = () => onChoose(i);
      row.onkeydown = (event) => {
        if (event.key === "Enter") onChoose(i);
      };
    }
    return row;
  }

  function extend(more = whole ? rows.length : ROWS_AT_ONCE) {
    const held = body.children.length;
    for (const i of rows.slice(held, held + more)) body.append(makeRow(i));
    const lacking = rows.length - body.children.length;
    scroller.dataset.rest = lacking ? `${lacking} more rows are not printed.` : "";
    if (body.children.length > held) fitColumns(scroller);
  }

  /** @param {number} i @param {number} j */
  function compare(i, j) {
    const a = columns[sortBy].values[i];
    const b = columns[sortBy].values[j];
    if (missing(a) || missing(b)) return Number(missing(a)) - Number(missing(b));
    return (typeof a === "string" ? collator.compare(a, String(b)) : Number(a) - Number(b)) * (descending ? -1 : 1);
  }

  function findRows() {
    const terms = readTerms(search.value);
    if (!terms.length) return [...all];
    texts ??= indices(all.length).map((i) => plain(columns.map((column) => shown(column, i)).join(" ")));
    const found = [];
    for (const row of all) {
      const text = texts[row];
      const fits = terms.map((term) => closeness(term, row, near, times));
      const score = fits.reduce((sum, fit) => sum + fit);
      if (terms.every((term, k) => fits[k] || text.includes(term.text))) found.push({ row, score });
    }
    // A time or a mass is more likely meant than the same digits in another column.
    return found.sort((a, b) => b.score - a.score).map(({ row }) => row);
  }

  function refresh() {
    rows = findRows();
    if (sortBy >= 0) rows.sort(compare);
    heads.forEach((head, k) => {
      head.ariaSort = k !== sortBy ? null : descending ? "descending" : "ascending";
    });
    count.textContent = `${rows.length} of ${all.length}`;
    body.replaceChildren();
    scroller.scrollTop = 0;
    extend();
  }

  search.oninput = refresh;
  scroller.addEventListener("fill", () => extend(Math.max(ROWS_PRINTED - body.children.length, 0)));
  scroller.onscroll = () => {
    if (scroller.scrollTop + 2 * scroller.clientHeight > scroller.scrollHeight) extend();
  };
  box.replaceChildren(element("div", { className: "controls", hidden: !searchable }, search, count), scroller);
  refresh();
  resizing.observe(scroller);
  return (/** @type {number} */ i) => {
    marked = i;
    for (const row of body.rows) row.classList.toggle("chosen", Number(row.dataset.row) === i);
  };
}
