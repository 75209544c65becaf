// Correcting a measurement. The service stores the result as a new version, so each change can be undone.

import { campaignPath, get, request } from "../lib/api.js";
import { fill, h, hint, numeric, table } from "../lib/dom.js";
import { count, number, own, withUnit } from "../lib/format.js";
import { actions, button, field, fields, numberInput, openDialog, textInput } from "../lib/forms.js";
import { read } from "../lib/typed.js";

const PAGE_ROWS = 9;
const ONLY_STORED = ["id", "created_at", "retracted", "retracted_at", "samples", "cost"];

export const measurementPath = (campaignId, { id }) =>
  `${campaignPath(campaignId)}/measurements/${encodeURIComponent(id)}`;

/** `outcome` is where each change is confirmed, with a way to undo it. */
export function corrections({ id, refresh }, outcome) {
  const restore = (measurement) =>
    request("POST", `${measurementPath(id, measurement)}/restore`).then(refresh);

  /** In full, since what the page shows of a run is thinned. */
  async function fetchWhole(outline) {
    const stored = await get(measurementPath(id, outline));
    return Object.fromEntries(Object.entries(stored).filter(([name]) => !ONLY_STORED.includes(name)));
  }

  function confirmChange(outline, message) {
    const undo = button("Undo", () => outcome.attempt(() => restore(outline)), { class: "quiet" });
    outcome.say("good", `${message} `, undo);
    refresh();
  }

  async function store(outline, json, message) {
    await request("POST", `${measurementPath(id, outline)}/correct`, { json });
    confirmChange(outline, `${message} The original stays on record.`);
  }

  /** Keeps only the samples from `from` to `to`, or all but those. */
  async function applyWindow(outline, ends, keep) {
    const [start, end] = ends.map((time) => (Number.isFinite(time) ? time : null));
    const json = { start, end, keep };
    const { left_out: dropped } = await request("POST", `${measurementPath(id, outline)}/window`, { json });
    const noun = outline.kind === "field" ? "snapshot" : "sample";
    confirmChange(outline, `Left out ${count(dropped, noun)}. The original stays on record.`);
  }

  /** For a run, it opens at the sample nearest to `time`, and marks those in `leftOut`. */
  async function edit(outline, system, { time = -Infinity, leftOut = new Map() } = {}) {
    const measurement = await fetchWhole(outline);
    const changes = new Map();
    const box = (holder, key, label) => {
      const isText = typeof own(holder, key) === "string" || key === "label";
      const input = (isText ? textInput : numberInput)({
        name: holder === measurement.values && `values.${key}`,
        "aria-label": label,
        value: own(holder, key),
      });
      const write = () => (holder[key] = isText ? input.value.trim() || null : read(input));
      input.addEventListener("input", () => changes.set(input, write));
      return input;
    };
    const singles = Object.keys(measurement.values)
      .filter((name) => !Array.isArray(measurement.values[name]))
      .map((name) => field(withUnit(name, system), box(measurement.values, name, null)));
    const isRun = measurement.kind === "trajectory";

    async function submit() {
      for (const write of changes.values()) write();
      if (changes.size) await store(outline, measurement, `Corrected ${count(changes.size, "value")}.`);
    }
    const dialog = openDialog(
      { title: "Correct this measurement", confirm: "Save the correction", submit },
      fields(isRun && field("Label", box(measurement, "label", null)), singles),
      isRun && sampleTable(measurement, system, box, time, leftOut),
      hint("An empty box is a missing value."),
    );
    dialog.querySelector(".nearest")?.focus();
  }

  return { restore, confirmChange, applyWindow, edit };
}

function sampleTable({ t, values }, system, box, time, leftOut) {
  const names = Object.keys(values).filter((name) => Array.isArray(values[name]));
  const order = t.map((_, row) => row).sort((a, b) => t[a] - t[b]);
  const nearestTo = (wanted) =>
    order.reduce(
      (best, row, at) => (Math.abs(t[row] - wanted) < Math.abs(t[order[best]] - wanted) ? at : best),
      0,
    );
  const [body, made] = [h("div", { class: "samples" }), new Map()];
  let first = 0;

  function cells(row) {
    const cell = (name) => [
      box(values[name], row, `${name} at t = ${t[row]}`),
      leftOut.get(name)?.some(([at]) => at === t[row]) && h("small", { class: "flag" }, "left out"),
    ];
    if (!made.has(row)) made.set(row, names.map(cell));
    return made.get(row);
  }

  function show(start) {
    first = Math.max(0, Math.min(start, order.length - PAGE_ROWS));
    const rows = order.slice(first, first + PAGE_ROWS).map((row) => [number(t[row], 10), ...cells(row)]);
    fill(body, table([numeric(withUnit("t", system)), ...names.map((name) => withUnit(name, system))], rows));
  }

  const centre = (at) => show(at - Math.floor(PAGE_ROWS / 2));
  const jump = numberInput({
    "aria-label": "Go to time",
    placeholder: "Go to time",
    oninput: () => centre(nearestTo(Number(jump.value.replace(",", ".")))),
    onkeydown: (event) => event.key === "Enter" && event.preventDefault(),
  });
  centre(nearestTo(time));
  if (Number.isFinite(time)) cells(order[nearestTo(time)])[0]?.[0].classList.add("nearest");
  const turn = (text, rows) => button(text, () => show(first + rows));
  return [
    body,
    order.length > PAGE_ROWS && actions(turn("Earlier", -PAGE_ROWS), turn("Later", PAGE_ROWS), jump),
  ];
}
