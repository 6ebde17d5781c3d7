/** Small helpers for the document. Nothing here parses HTML, so text from a file stays text. */

/**
 * @template {Element} Kind
 * @param {ParentNode} parent
 * @param {string} selector
 * @param {new () => Kind} kind
 */
export function find(parent, selector, kind) {
  const found = parent.querySelector(selector);
  if (!(found instanceof kind)) {
    throw new Error(`the page lacks ${selector}`);
  }
  return found;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {...(Node | string)} children
 */
export function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/**
 * The first row and the first column are headings.
 *
 * @param {string[][]} rows
 */
export function table(rows) {
  const lines = rows.map((cells, row) =>
    element("tr", ...cells.map((cell, column) => element(row && column ? "td" : "th", cell))),
  );
  return element("table", ...lines);
}

/**
 * @param {string} name
 * @param {Blob} contents
 */
export function download(name, contents) {
  /** Some browsers read the address only once the user has chosen a folder. */
  const MILLISECONDS_KEPT = 60_000;
  const link = element("a");
  link.href = URL.createObjectURL(contents);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), MILLISECONDS_KEPT);
}
