// The operations of a system that is counted in requests, side by side.

import { byId, fillTable, span } from "./dom.js";
import { quality, rateColumns } from "./releases.js";
import { capital, number, whole } from "./words.js";

export function showOperations(operations, status) {
  byId("operations-panel").hidden = !operations.length;
  const against = status.objective !== null ? "the objective" : status.release === null ? "the system's" : "the release's";
  const name = ({ operation }) => Object.assign(span(operation ? "" : "muted", operation || "Not given"), { title: operation });
  const columns = [
    { title: "Operation", cell: (row) => [name(row)] },
    { title: `Intensity over ${against}, 90% interval`, className: "wide", cell: (row) => quality(row, status.objective ?? status.intensity) },
    { title: "Failures", className: "figure", cell: (row) => [whole(row.failures)] },
    { title: capital(status.exposure_unit), className: "figure", cell: (row) => [number(row.volume)] },
    ...rateColumns(status),
  ];
  fillTable(byId("operations"), columns, operations);
}
