// A user's table as the reader has changed it. The browser keeps it until a new run has taken it up.
import { $, download } from "./dom.js";

/** @import { Row, UserTable } from "./payload.js" */
/** @typedef {{base: Row[], rows: Row[], saved: boolean}} Stored `base` holds the file's rows at that time. */

const NUMBERS = ["from", "to", "rt", "tolerance", "mz", "m/z"];

/** Equal for rows that say the same, however their numbers are written. @param {Row} row */
function fingerprint(row) {
  const cells = Object.entries(row).filter(([, cell]) => cell);
  return JSON.stringify(cells.map(([name, cell]) => [name, NUMBERS.includes(name) ? Number(cell) : cell]).sort());
}

/** Those of `rows` that `others` lacks. @param {Row[]} rows @param {Row[]} others */
function without(rows, others) {
  const known = new Set(others.map(fingerprint));
  return rows.filter((row) => !known.has(fingerprint(row)));
}

/** @param {Row[]} rows @param {Row[]} others */
const differ = (rows, others) => without(rows, others).length + without(others, rows).length > 0;

export class Draft {
  /** @param {string} key The config's name for it. @param {UserTable} file @param {(one: Row, other: Row) => boolean} clash */
  constructor(key, file, clash) {
    this.key = key;
    this.file = file;
    this.clash = clash;
    this.rows = file.rows;
    this.saved = false;
    /** Whether the browser holds the present rows. One that forbids storage does not. */
    this.stored = true;
    this.address = `peakloom ${key} ${location.pathname} ${$("study-name").textContent}`;
    this.#restore();
  }

  get changed() {
    return differ(this.rows, this.file.rows);
  }

  /** The file's own columns, and any other that a row fills. */
  get columns() {
    const used = this.rows.flatMap((row) => Object.keys(row).filter((name) => row[name]));
    return [...new Set([...this.file.columns, ...used])];
  }

  /** @param {Row} row */
  holds(row) {
    return !without([row], this.rows).length;
  }

  /** The rows as they would be without this one. @param {Row} row */
  withoutRow(row) {
    return without(this.rows, [row]);
  }

  /** The rows as they would be with this one, which replaces all that it contradicts. @param {Row} row */
  withRow(row) {
    // Features that edits make are numbered by row, so a redrawn edit keeps its place.
    const first = this.rows.findIndex((other) => this.clash(row, other));
    const kept = this.rows.filter((other) => !this.clash(row, other));
    kept.splice(first < 0 ? kept.length : first, 0, row);
    return kept;
  }

  /** @param {Row[]} rows */
  change(rows) {
    this.rows = rows;
    this.saved = false;
    this.#store();
  }

  save() {
    const { columns, file } = this;
    const quote = (cell = "") => (/[",;|\t\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
    const lines = [columns, ...this.rows.map((row) => columns.map((name) => row[name]))];
    const text = lines.map(
      (cells) => `${cells.map((cell) => quote(cell)).join(/\.csv$/i.test(file.path) ? "," : "\t")}\n`,
    );
    // The mark tells a spreadsheet that this is UTF-8.
    const blob = new Blob(["\ufeff", ...text], { type: "application/octet-stream" });
    download(URL.createObjectURL(blob), file.path.replace(/.*\//, ""));
    this.saved = true;
    this.#store();
  }

  #store() {
    const stored = { base: this.file.rows, rows: this.rows, saved: this.saved };
    try {
      if (this.changed) localStorage.setItem(this.address, JSON.stringify(stored));
      else localStorage.removeItem(this.address);
      this.stored = true;
    } catch {
      this.stored = false;
    }
  }

  /** @returns {Stored | null} */
  #read() {
    try {
      return JSON.parse(localStorage.getItem(this.address) ?? "null");
    } catch {
      return null;
    }
  }

  /** If the study has run with another file since, only changes that were never saved are made again. */
  #restore() {
    const stored = this.#read();
    if (!stored) return;
    if (!differ(stored.base, this.file.rows)) {
      this.rows = stored.rows;
      this.saved = stored.saved;
    } else if (!stored.saved) {
      this.rows = without(this.rows, without(stored.base, stored.rows));
      for (const row of without(stored.rows, stored.base)) this.rows = this.withRow(row);
    }
    this.#store();
  }
}
