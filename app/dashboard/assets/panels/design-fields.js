// Where a campaign may measure: within bounds, from a list of candidates, or from a PDE's snapshots.

import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { dropZone, feedback, field, fields, select } from "../lib/forms.js";
import { isPde, settable } from "../lib/system.js";
import { readRequired, TypingError } from "../lib/typed.js";
import { boundsTable } from "./bounds-table.js";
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
const STEPS = "design.burst.steps";

/** `settings` makes the plain inputs, `system()` gives the variables, and `extra` shows with any design. */
export function designFields(settings, system, { design, pool_size: poolSize }, extra = []) {
  const chosen = !design ? "none" : poolSize ? "pool" : design.snapshots ? "snapshots" : "bounds";
  const source = select({}, Object.entries(SOURCES), chosen);
  const reading = select({}, Object.entries(READINGS), design?.burst ? "burst" : "point");
  const readingField = field("The instrument records", reading);
  const burst = h("div", { class: "contents" }, settings.at("design.burst", [STEPS]));
  const burstInput = (name) => burst.querySelector(`[name="design.burst.${name}"]`);
  const [bounds, pool] = [boundsTable(design), poolChooser(poolSize)];
  const apart = ["design.bounds", "design.pool", "design.snapshots", STEPS];
  const plan = fields(extra, settings.at("design", apart));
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
    burstInput("min_gap").closest(".field").hidden = JSON.parse(burstInput("times").value) !== "chosen";
    bounds.follow([...new Set(settable(system()))], burst.hidden ? [] : system().inputs);
  }

  /** Completes what the plain inputs hold of the design. */
  function read(plain = {}) {
    if (source.value === "none") return undefined;
    if (!burst.hidden) for (const name of ["duration", "samples"]) readRequired(burstInput(name));
    const candidates = { bounds: bounds.read, pool: pool.read, snapshots: () => true }[source.value]();
    const steps = bounds.element.hidden ? {} : bounds.steps();
    return { ...plain, burst: plain.burst && { ...plain.burst, steps }, [source.value]: candidates };
  }
  return { element, follow, read };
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
