// Building the page. Text is only ever added as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child !== null));
  return node;
}

export const span = (className, ...children) => element("span", { className }, ...children);

// Leaves the page alone when nothing changed, so focus, selections and open menus survive a refresh.
export function fill(parent, ...children) {
  const next = element(parent.tagName, {}, ...children);
  if (next.innerHTML !== parent.innerHTML) parent.replaceChildren(...next.childNodes);
}

// Each column is {title, figure, cell(row)}; `decorate` gives a row's properties.
export function fillTable(table, columns, rows, decorate = () => ({})) {
  const align = (column) => ({ className: column.figure ? "figure" : "" });
  const line = (row) =>
    element("tr", decorate(row), ...columns.map((column) => element("td", align(column), ...column.cell(row))));
  const titles = columns.map((column) => element("th", align(column), column.title));
  fill(table, element("thead", {}, element("tr", {}, ...titles)), element("tbody", {}, ...rows.map(line)));
}
