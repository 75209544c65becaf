// Where a campaign may measure: within bounds, from a list of candidates, or from a PDE's snapshots.

import { code, fill, h, hint, table } from "../lib/dom.js";
import { count, own } from "../lib/format.js";
import { dropZone, feedback, field, fields, numberInput, select } from "../lib/forms.js";
import { isPde, settable } from "../lib/system.js";
import { readRequired, TypingError } from "../lib/typed.js";
import { readPool } from "./upload.js";

const SOURCES = {
  bounds: "Anywhere within bounds",
  pool: "From a list of candidates",
  snapshots: "From the snapshots sent",
  none: "Nowhere: only fit my data",
};
const READINGS = { point: "The derivatives there", burst: "A short run from there" };
// Stands for the campaign's own candidates, which may be too many to send back.
const SAME_POOL = "unchanged";

/** `settings` makes the plain inputs, `system()` gives the variables, and `extra` shows with any design. */
export function designFields(settings, system, { design, pool_size: poolSize }, extra = []) {
  const chosen = !design ? "none" : poolSize ? "pool" : design.snapshots ? "snapshots" : "bounds";
  const source = select({}, Object.entries(SOURCES), chosen);
  const reading = select({}, Object.entries(READINGS), design?.burst ? "burst" : "point");
  const readingField = field("The instrument records", reading);
  const burst = h("div", { class: "contents" }, settings.at("design.burst"));
  const [bounds, pool] = [boundsTable(design?.bounds), poolChooser(poolSize)];
  const plan = fields(extra, settings.at("design", ["design.bounds", "design.pool", "design.snapshots"]));
  const element = h(
    "div",
    {},
    fields(field("Suggest points", source), readingField, burst),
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
    burst.hidden = readingField.hidden || reading.value !== "burst";
    pool.element.hidden = source.value !== "pool";
    bounds.element.hidden = source.value !== "bounds";
    bounds.follow([...new Set(settable(system()))]);
  }

  /** Completes what the plain inputs hold of the design. */
  function read(plain = {}) {
    if (source.value === "none") return undefined;
    if (!burst.hidden)
      for (const name of ["duration", "samples"]) readRequired(burst.querySelector(`[name$=${name}]`));
    const candidates = { bounds: bounds.read, pool: pool.read, snapshots: () => true }[source.value]();
    return { ...plain, [source.value]: candidates };
  }
  return { element, follow, read };
}

function boundsTable(current) {
  const element = h("div", { class: "bounds" });
  const typed = new Map();
  let names = null;

  function inputs(name) {
    const known = own(current, name);
    const ends = Array.isArray(known) ? known : [known?.low, known?.high];
    const listed = !Array.isArray(known) && known?.values?.join(", ");
    return ["Lowest", "Highest"].map((which, index) =>
      numberInput({
        name: `design.bounds.${name}`,
        "aria-label": `${which} ${name}`,
        value: ends[index],
        placeholder: listed,
      }),
    );
  }

  /** A bound with more to it than two ends, such as a step, keeps the rest. */
  function read(name) {
    const known = own(current, name);
    const detailed = known && !Array.isArray(known);
    if (typed.get(name).every(({ value }) => !value.trim()))
      return detailed && known.values ? known : undefined;
    const [low, high] = typed.get(name).map(readRequired);
    return detailed && !known.values ? { ...known, low, high } : [low, high];
  }

  return {
    element,
    follow(variables) {
      if (String(names) === String(variables)) return;
      names = variables;
      for (const name of names) if (!typed.has(name)) typed.set(name, inputs(name));
      const rows = names.map((name) => [code(name), ...typed.get(name)]);
      fill(
        element,
        names.length
          ? table(["Variable", "Lowest", "Highest"], rows)
          : hint("Name the states above, then give their bounds here."),
      );
    },
    read: () => Object.fromEntries(names.map((name) => [name, read(name)]).filter(([, bound]) => bound)),
  };
}

function poolChooser(size) {
  const chosen = feedback();
  let columns = size ? SAME_POOL : null;
  if (size) chosen.say("", `It has ${count(size, "candidate")}. A new table replaces them.`);
  const zone = dropZone(
    "Drop a table of candidates here, or choose one",
    "A column for each variable. Other columns come back with each suggestion.",
    (files) =>
      chosen.attempt(() =>
        readPool(files, ({ pool, report }) => {
          columns = pool;
          chosen.say(
            "good",
            `${count(report.rows, "candidate")} from ${report.file}, with ${Object.keys(pool).join(", ")}.`,
          );
        }),
      ),
  );
  return {
    element: h("div", {}, zone, chosen.element),
    read() {
      if (!columns) throw new TypingError("Choose a file of candidates first.", zone.querySelector("input"));
      return columns;
    },
  };
}
