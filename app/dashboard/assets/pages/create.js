// A new campaign, from a form.

import { idempotencyKeys, request } from "../lib/api.js";
import { code, fill, h, hint, table } from "../lib/dom.js";
import { count } from "../lib/format.js";
import {
  actions,
  dropZone,
  feedback,
  field,
  fields,
  form,
  numberInput,
  select,
  submitButton,
  textInput,
} from "../lib/forms.js";
import { isPde, settable } from "../lib/system.js";
import { parseList, readRequired, TypingError } from "../lib/typed.js";
import { readSettings, settingField } from "../panels/settings.js";
import { readPool } from "../panels/upload.js";
import { pageOf } from "../views/status.js";

const KINDS = [
  ["1", "ODE: x_t = f(x)"],
  ["2", "Second order: x_tt = f(x, x_t)"],
  ["pde", "PDE: u_t = f(u, u_x, …)"],
];
const DESIGNS = {
  bounds: "Anywhere within bounds",
  pool: "From a list of candidates",
  snapshots: "From the snapshots sent",
  none: "Nowhere: only fit my data",
};

const group = (title, ...content) => h("fieldset", {}, h("legend", {}, title), content);

export function createPage() {
  const states = textInput({ name: "system.states" });
  const inputs = textInput({ name: "system.inputs" });
  const kind = select({}, KINDS);
  const spatialOrder = settingField("library.spatial_order");
  const system = () => ({
    states: parseList(states.value),
    inputs: parseList(inputs.value),
    order: kind.value === "2" ? 2 : 1,
    space: kind.value === "pde" ? ["x"] : [],
  });
  const design = designFields(system);
  const outcome = feedback();
  const keyFor = idempotencyKeys();

  async function submit() {
    if (!system().states.length) throw new TypingError("States: name at least one, such as x.", states);
    const json = readSettings(element, (_, value) => value !== null);
    json.system = { ...json.system, ...system() };
    const candidates = design.read();
    if (candidates) json.design = { ...json.design, ...candidates };
    location.hash = pageOf(await request("POST", "v1/campaigns", { json, idempotencyKey: keyFor(json) }));
  }

  const element = form(
    outcome,
    submit,
    fields(settingField("name")),
    group(
      "What is measured",
      fields(
        field("States", states, "Such as x, y"),
        field("Inputs", inputs, "Controls that are set or recorded"),
        field("Kind of equation", kind),
        settingField("system.units"),
      ),
    ),
    group(
      "Which terms may explain it",
      fields(settingField("library.degree"), settingField("library.terms"), spatialOrder),
    ),
    design.element,
    outcome.element,
    actions(submitButton("Create campaign"), h("a", { class: "button", href: "#/" }, "Cancel")),
  );

  function follow() {
    spatialOrder.hidden = !isPde(system());
    design.follow();
  }
  element.addEventListener("input", follow);
  follow();
  const heading = h("header", { class: "page-head" }, h("h1", { tabindex: -1 }, "New campaign"));
  return h("div", { class: "column" }, heading, h("section", { class: "card" }, element));
}

function designFields(system) {
  const source = select({}, Object.entries(DESIGNS));
  const reading = select({}, [
    ["point", "The derivatives there"],
    ["burst", "A short run from there"],
  ]);
  const duration = numberInput({ name: "design.burst.duration" });
  const samples = numberInput({ name: "design.burst.samples", value: 100 });
  const [readingField, ...burstFields] = [
    field("The instrument records", reading),
    field("Duration of a run", duration),
    field("Samples in a run", samples),
  ];
  const [bounds, pool] = [boundsTable(), poolChooser()];
  const plan = fields(
    [
      "stopping.budget",
      "stopping.total_error_bar",
      "acquisition.strategy",
      "acquisition.batch_size",
      "design.constraints",
    ].map((path) => settingField(path)),
  );
  const element = group(
    "Where to measure",
    fields(field("Suggest points", source), readingField, burstFields),
    bounds.element,
    pool.element,
    plan,
  );

  function follow() {
    const pde = isPde(system());
    for (const option of source.options) option.disabled = option.value === (pde ? "bounds" : "snapshots");
    if (source.selectedOptions[0].disabled) source.value = pde ? "snapshots" : "bounds";
    plan.hidden = source.value === "none";
    readingField.hidden = plan.hidden || pde;
    for (const part of burstFields) part.hidden = readingField.hidden || reading.value !== "burst";
    pool.element.hidden = source.value !== "pool";
    bounds.element.hidden = source.value !== "bounds";
    bounds.follow([...new Set(settable(system()))]);
  }

  function read() {
    if (source.value === "none") return null;
    const candidates = { bounds: bounds.read, pool: pool.read, snapshots: () => true }[source.value]();
    const burst = burstFields[0].hidden
      ? null
      : { duration: readRequired(duration), samples: readRequired(samples) };
    return { [source.value]: candidates, burst };
  }
  return { element, follow, read };
}

function boundsTable() {
  const element = h("div", { class: "bounds" });
  const typed = new Map();
  let names = null;
  const end = (name, which) =>
    numberInput({ name: `design.bounds.${name}`, "aria-label": `${which} ${name}` });
  return {
    element,
    follow(variables) {
      if (String(names) === String(variables)) return;
      names = variables;
      for (const name of names)
        if (!typed.has(name)) typed.set(name, [end(name, "Lowest"), end(name, "Highest")]);
      const rows = names.map((name) => [code(name), ...typed.get(name)]);
      fill(
        element,
        names.length
          ? table(["Variable", "Lowest", "Highest"], rows)
          : hint("Name the states above, then give their bounds here."),
      );
    },
    read: () => Object.fromEntries(names.map((name) => [name, typed.get(name).map(readRequired)])),
  };
}

function poolChooser() {
  const chosen = feedback();
  let columns = null;
  const zone = dropZone(
    "Drop a table of candidates here, or choose one",
    "A column for each variable. Other columns come back with each suggestion.",
    (file) =>
      readPool(file, ({ pool, report }) => {
        columns = pool;
        chosen.say(
          "good",
          `${count(report.rows, "candidate")} from ${file.name}, with ${Object.keys(pool).join(", ")}.`,
        );
      }),
  );
  return {
    element: h("div", {}, zone, chosen.element),
    read() {
      if (!columns) throw new TypingError("Choose a file of candidates first.", zone.querySelector("input"));
      return columns;
    },
  };
}
