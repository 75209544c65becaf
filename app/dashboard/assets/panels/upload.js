// Dropped files: a preview of how they were read, options to read them otherwise, and only then storing.

import { campaignPath, idempotencyKeys, request } from "../lib/api.js";
import { code, disclosure, fill, h, hint, notice } from "../lib/dom.js";
import { sentence } from "../lib/format.js";
import {
  actions,
  blame,
  button,
  field,
  fields,
  numberInput,
  openDialog,
  select,
  textInput,
} from "../lib/forms.js";
import { constantsText, parseConstants } from "../lib/model-text.js";
import { settable } from "../lib/system.js";
import { parseList, read, respell } from "../lib/typed.js";
import { asOneFile } from "../lib/zip.js";
import { readingReport } from "../views/reading.js";
import { pageOf } from "../views/status.js";

// The reader's options: name, label, and an example or the choices.
const OPTIONS = [
  ["states", "States", "x, y"],
  ["inputs", "Inputs", "voltage"],
  ["time", "Time column", "a header, or #1"],
  ["order", "Order", ["1", "2"]],
  ["run", "Run column", "trial"],
  ["start", "From time", "0"],
  ["end", "To time", "60"],
  ["label", "Keep only the runs", "Drop 1; #3"],
  ["step", "Time step", "0.01"],
  ["space", "Positions, for a PDE", "x, y"],
  ["columns", "Name columns", "x=Position; v=#3"],
  ["select", "Keep only rows with", "Ball=Golf"],
  ["sheet", "Sheet or file", "a name"],
  ["header", "Header line", "1"],
  ["missing", "Marks of a missing value", "-999"],
  ["encoding", "Encoding", "cp1252"],
  ["delimiter", "Delimiter", ["comma", "semicolon", "tab", "pipe", "space"]],
  ["decimal", "Decimal mark", ["point", "comma"]],
  ["time_format", "Time format", ["day_first", "month_first", "hours_minutes", "minutes_seconds"]],
  ["groups", "Repeated columns are", ["runs", "variables"]],
  ["axes", "Axes of a field", "xt, or tyx for images"],
];
const GROWTH = [
  ["", "Automatic"],
  ["true", "Yes"],
  ["false", "No"],
];
const REPEATED = ["columns", "select", "sheet", "missing", "label"];

/** The reader writes an option as `name=value`. Here it is called by its input's label. */
function worded(text) {
  return text.split("`").map((part, index, parts) => {
    if (index % 2 === 0) return part;
    const [, name, value] = /^(\w+)(?:=(.*))?$/s.exec(part) ?? [];
    const label = OPTIONS.find(([option]) => option === name)?.[1];
    if (!label) return code(part);
    const link = /\bset $/i.test(parts[index - 1]) ? "to" : "set to";
    return !value || /^[A-Z_,.=]+$/.test(value) ? `“${label}”` : [`“${label}” ${link} `, code(value)];
  });
}

export async function startFromFiles(files) {
  const file = await asOneFile(files);
  let [variables, detectedOrder] = [[], null];
  const name = textInput({ name: "name", value: file.name.replace(/\.[^.]*$/, "") });
  const degree = numberInput({ name: "degree", placeholder: "Automatic" });
  const terms = textInput({ name: "library.terms", placeholder: "sin(x), x/(1+x)" });
  const constants = textInput({ name: "library.constants", placeholder: "K, c=0.1..5" });
  const grow = select({ name: "grow" }, GROWTH);
  const highest = numberInput({ name: "spatial_order" });
  const spatialOrder = field("Highest derivative in space", highest);
  spatialOrder.hidden = true;
  const keyFor = idempotencyKeys();

  async function store(query) {
    const library = { degree: read(degree), term: parseList(respell(terms.value, variables)) };
    if (!spatialOrder.hidden && read(highest) !== detectedOrder) library.spatial_order = read(highest);
    const constant = parseList(constantsText(read(constants, parseConstants)));
    const all = { ...query, ...library, constant, grow: grow.value, name: name.value };
    const { campaign } = await request("POST", "v1/campaigns/from-file", {
      file,
      query: all,
      idempotencyKey: keyFor(all),
    });
    location.hash = pageOf(campaign);
  }

  async function preview(query) {
    const reading = await request("POST", "v1/files/preview", { file, query });
    spatialOrder.hidden = !reading.system.space.length;
    highest.value = detectedOrder = reading.library.spatial_order;
    variables = settable(reading.system);
    return reading;
  }

  const settings = fields(
    field("Campaign name", name),
    field("Polynomial degree", degree),
    field("More terms", terms),
    field("Constants in those terms", constants),
    spatialOrder,
    field("Let the library grow", grow),
  );
  fileDialog(file, { confirm: "Find the equations", preview, store }, settings);
}

export async function addFiles(files, campaign, onstored) {
  const file = await asOneFile(files);
  const path = `${campaignPath(campaign.id)}/files`;
  const keyFor = idempotencyKeys();
  fileDialog(file, {
    confirm: "Add to the campaign",
    preview: (query) => request("POST", path, { file, query: { ...query, dry_run: true } }),
    store: (query) => request("POST", path, { file, query, idempotencyKey: keyFor(query) }).then(onstored),
  });
}

export async function readPool(files, onread) {
  const file = await asOneFile(files);
  const preview = (query) => request("POST", "v1/files/pool", { file, query });
  fileDialog(file, {
    confirm: "Use these candidates",
    preview,
    store: (query) => preview(query).then(onread),
  });
}

function fileDialog(file, { confirm, preview, store }, settings = null) {
  const inputs = OPTIONS.map(([name, , values]) =>
    Array.isArray(values)
      ? select({ name }, [["", "Detect"], ...values.map((value) => [value, value.replaceAll("_", " ")])])
      : textInput({ name, placeholder: values }),
  );
  const options = disclosure(
    "options",
    "Read it differently",
    fields(inputs.map((input, index) => field(OPTIONS[index][1], input))),
    actions(button("Read again", () => look())),
  );
  const report = h("div", { "aria-live": "polite" });
  const query = () => {
    const given = inputs.map(({ name, value }) => [
      name,
      REPEATED.includes(name) ? value.split(";").map((item) => item.trim()) : value.trim(),
    ]);
    return { filename: file.name, ...Object.fromEntries(given) };
  };
  let [asked, previewed] = [null, null];

  async function look() {
    const reading = JSON.stringify(query());
    [asked, previewed, accept.disabled] = [reading, null, true];
    for (const input of inputs) input.removeAttribute("aria-invalid");
    fill(report, hint("Reading…"));
    try {
      const answer = await preview(query());
      if (asked !== reading) return;
      fill(report, readingReport(answer.report, worded));
      [previewed, accept.disabled] = [reading, false];
      if (!options.open && options.contains(document.activeElement)) accept.focus({ preventScroll: true });
    } catch (error) {
      if (asked !== reading) return;
      const { input: cure, message = error.message.replace(/^file: /, "") } = blame(error, options);
      fill(report, notice("error", h("strong", {}, "Nothing was stored. "), worded(sentence(message))));
      options.open ||= Boolean(cure) || error.status !== 422;
      cure?.setAttribute("aria-invalid", "true");
      cure?.focus();
    }
  }

  // What is stored is always what was shown.
  async function submit() {
    if (previewed !== JSON.stringify(query()))
      throw new Error("The options have changed. Choose “Read again” first.");
    await store(query());
  }

  const dialog = openDialog({ title: file.name, confirm, submit }, report, options, settings);
  const accept = dialog.querySelector("[type=submit]");
  options.addEventListener("change", () => asked === JSON.stringify(query()) || look());
  options.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.target.tagName !== "INPUT") return;
    event.preventDefault();
    look();
  });
  look();
}
