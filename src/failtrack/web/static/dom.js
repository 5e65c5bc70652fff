// Building the page. Text is only ever added as text, never as markup.

import { UNDEFINED } from "./words.js";

export const byId = (id) => document.getElementById(id);

// The property `key` names what a row is about, by which `fill` knows it again.
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child !== null));
  return node;
}

export const span = (className, ...children) => element("span", { className }, ...children);

export const paragraph = (className, ...children) => element("p", { className }, ...children);

// `about` tells a screen reader which row the button belongs to.
export const button = (text, about, onclick) =>
  element("button", { type: "button", key: text, ariaLabel: about && `${text.replace("…", "")}: ${about}`, onclick }, text);

export const banner = (tone, title, ...text) =>
  element("p", { className: `banner ${tone}`, key: title }, element("strong", {}, title), " ", span("", ...text));

function update(node, wanted) {
  if (node.nodeType === Node.TEXT_NODE) {
    if (node.data !== wanted.data) node.data = wanted.data;
    return;
  }
  for (const name of node.getAttributeNames()) if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of wanted.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  node.onclick = wanted.onclick;
  reconcile(node, [...wanted.childNodes]);
}

function reconcile(parent, wanted) {
  const spare = new Set(parent.childNodes);
  const nodes = wanted.map((next) => {
    const node = [...spare].find((old) => old.nodeName === next.nodeName && old.key === next.key);
    if (!node) return next;
    spare.delete(node);
    update(node, next);
    return node;
  });
  for (const node of spare) node.remove();
  // A node that is moved loses the focus, so the others are moved around the one that has it.
  nodes.forEach((node, n) => {
    if (node.parentNode === parent && node.contains(document.activeElement)) {
      while (parent.childNodes[n] !== node) parent.append(parent.childNodes[n]);
    } else if (parent.childNodes[n] !== node) parent.insertBefore(node, parent.childNodes[n] ?? null);
  });
}

// Changes only what differs, so that the focus, a selection and a click under way survive a refresh.
export function fill(parent, ...children) {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  reconcile(parent, [...element("div", {}, ...children).childNodes]);
  if (focused && !focused.isConnected) focusHeading(parent);
}

// Gives the focus a place near `node`, when what had it is gone.
export function focusHeading(node = null) {
  const headings = [node?.closest("article")?.querySelector("h2"), ...document.querySelectorAll("main h1")];
  const heading = headings.find((candidate) => candidate?.checkVisibility());
  if (heading) Object.assign(heading, { tabIndex: -1 }).focus({ preventScroll: true });
}

// Each column is {title, className, cell(row)}; `decorate` gives a row's properties.
export function fillTable(table, columns, rows, decorate = () => ({})) {
  const common = ({ title, className = "" }) => ({ key: title, className });
  const cell = (column, row) => {
    const node = element("td", common(column), ...column.cell(row));
    // On a phone the rows are stacked, and each cell shows its own title.
    node.dataset.title = column.title;
    node.classList.toggle("vacant", ["", UNDEFINED].includes(node.textContent));
    return node;
  };
  const line = (row) => element("tr", decorate(row), ...columns.map((column) => cell(column, row)));
  const titles = columns.map((column) => element("th", { ...common(column), scope: "col" }, span("", column.title)));
  fill(table, rows.length ? element("thead", {}, element("tr", {}, ...titles)) : null, element("tbody", {}, ...rows.map(line)));
}
