// Finds and makes elements. Names only ever become text nodes.

/**
 * The element with this id. Ask `has` first if the report may lack it.
 * @template {string} Id @param {Id} id
 */
export const $ = (id) => /** @type {ElementOf<Id>} */ (document.getElementById(id));

/** @param {string} id */
export const has = (id) => document.getElementById(id) !== null;

/** @param {string} selector @param {ParentNode} within */
export const findAll = (selector, within = document) =>
  /** @type {HTMLElement[]} */ (Array.from(within.querySelectorAll(selector)));

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Partial<HTMLElementTagNameMap[Tag]>} properties @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties = {}, ...children) {
  const made = document.createElement(tag);
  Object.assign(made, properties);
  made.append(...children);
  return made;
}

/** @param {string} tag @param {Record<string, string | number>} attributes @param {Node[]} children */
export function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...children);
  return made;
}

/** Show or hide a control with its label. @param {HTMLElement} control @param {boolean} shown */
export function showControl(control, shown) {
  (control.closest("label") ?? control).hidden = !shown;
}

/**
 * Fill a select. With a single choice, it is hidden.
 * @param {HTMLSelectElement} select @param {string[]} labels @param {() => unknown} onChange
 */
export function offer(select, labels, onChange) {
  select.replaceChildren(...labels.map((label, i) => new Option(label, String(i))));
  showControl(select, labels.length > 1);
  select.onchange = onChange;
}

/** Have the browser save a file. @param {string} href @param {string} name */
export function download(href, name) {
  element("a", { href, download: name }).click();
}

/** Lets the browser paint and scroll between charts. */
export const pause = () => new Promise((resume) => setTimeout(resume));

/** @type {WeakMap<Element, symbol>} */
const turns = new WeakMap();

/**
 * Begin to fill `box` with something that must be waited for. The returned function tells whether
 * the reader has asked for something else since.
 * @param {Element} box
 */
export function beginFilling(box) {
  const turn = Symbol();
  turns.set(box, turn);
  return () => turns.get(box) !== turn;
}
