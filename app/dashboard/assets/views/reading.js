// How a file was read.

import { code, disclosure, h, hint, numeric, table } from "../lib/dom.js";
import { capitalized, count, number, whole } from "../lib/format.js";

const SHOWN_COLUMNS = 10;
const NOUNS = { point: "point", trajectory: "run", field: "field" };

/** `worded` puts a note of the reader in the words of the page. */
export function readingReport(report, worded) {
  const decimals = report.decimal === "comma" && "decimal commas";
  const format = [
    report.format,
    report.encoding,
    report.delimiter && `${report.delimiter}-separated`,
    decimals,
  ];
  const result = report.kind === "pool" ? "candidates" : count(report.measurement_count, NOUNS[report.kind]);
  const remarks = [...report.skipped.map(describeSkipped), ...report.notes];
  return [
    h(
      "p",
      {},
      h("strong", {}, `${count(report.rows, report.kind === "field" ? "time" : "row")}, read as ${result}`),
      h("span", { class: "muted" }, ` · ${format.filter(Boolean).join(", ")}`),
    ),
    columnTable(report.columns, worded),
    remarks.length > 0 &&
      h(
        "ul",
        { class: "remarks" },
        remarks.map((remark) => h("li", {}, worded(remark))),
      ),
    report.runs.length > 1 && disclosure("runs", "The runs", runTable(report.runs)),
    preview(report.preview),
  ];
}

function describeSkipped({ reason, count: rows, lines, sheet }) {
  const where = lines.length ? ` (line ${lines.join(", ")}${rows > lines.length ? ", …" : ""})` : "";
  return `Skipped ${count(rows, "row")}${sheet ? ` of ${sheet}` : ""}: ${reason}${where}.`;
}

function columnTable(columns, worded) {
  const rows = columns.map(({ header, name, role, unit, missing, note }) => [
    h("span", { class: "wraps" }, header),
    name && code(name),
    [capitalized(role), note && h("span", { class: "muted" }, ": ", worded(note))],
    unit,
    whole(missing),
  ]);
  return table(["Column", "Name", "Used as", "Unit", numeric("Missing")], rows, {
    stacked: true,
  });
}

function runTable(runs) {
  const rows = runs.map(({ label, rows: length, start, end }) => [
    label,
    whole(length),
    number(start, 6),
    number(end, 6),
  ]);
  return table(["Run", numeric("Rows"), numeric("From"), numeric("To")], rows);
}

function preview(columns) {
  const names = Object.keys(columns).slice(0, SHOWN_COLUMNS);
  if (!names.length) return null;
  const rows = columns[names[0]].map((_, row) => names.map((name) => number(columns[name][row], 12)));
  return h("div", { class: "preview" }, hint("The first rows, as read"), table(names.map(numeric), rows));
}
