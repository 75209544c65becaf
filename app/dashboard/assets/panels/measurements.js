// The measurements on record: listing, correcting, retracting and adding them.

import { request } from "../lib/api.js";
import { card, code, disclosure, h, hint, numeric, refill, table } from "../lib/dom.js";
import { count, moment, number, own, whole, withUnit, words } from "../lib/format.js";
import { actions, button, dropZone, feedback, openDialog } from "../lib/forms.js";
import { leftOut, lineage } from "../lib/runs.js";
import { settable, targets } from "../lib/system.js";
import { corrections, measurementPath } from "./corrections.js";
import { addFiles } from "./upload.js";

const FIRST_ROWS = 8;
const MORE_ROWS = 50;
const MOST_COLUMNS = 12;

export function measurementsCard(context) {
  const { id, may, refresh } = context;
  const [body, outcome] = [h("div"), feedback()];
  const correct = corrections(context, outcome);
  const zone = dropZone("Add files of measurements", "Drop them here, or choose them.", (files) =>
    outcome.attempt(() => addFiles(files, latest.campaign, refresh)),
  );
  const element = card(
    { title: "Measurements" },
    outcome.element,
    body,
    may.measure && [zone, connectionGuide(id)],
  );
  let [latest, shown, onlyFlagged] = [null, FIRST_ROWS, false];

  function retract(measurement, description) {
    async function submit() {
      await request("DELETE", measurementPath(id, measurement));
      correct.confirmChange(measurement, "Retracted.");
    }
    const consequence = hint("It leaves the fit, and stays on record as retracted.");
    openDialog(
      { title: "Retract this measurement?", confirm: "Retract", submit, danger: true },
      h("p", {}, description),
      consequence,
    );
  }

  function rowActions(measurement, description, replaced) {
    const act = (text, action, kind = "") =>
      may.measure &&
      button(text, () => outcome.attempt(action), {
        class: `quiet ${kind}`,
        "data-key": `${text} ${measurement.id}`,
        "aria-label": `${text} ${description}`,
      });
    if (measurement.retracted) {
      const standing = h("small", { class: "muted" }, replaced ? "Replaced" : "Retracted");
      return [standing, act("Restore", () => correct.restore(measurement))];
    }
    const edit = () =>
      correct.edit(measurement, latest.system, { leftOut: leftOut(latest.comparisons, measurement.id) });
    return [
      measurement.kind !== "field" && act("Correct", edit),
      act("Retract", () => retract(measurement, description), "danger"),
    ];
  }

  function draw() {
    const { measurements, system, campaign, model } = latest;
    if (!measurements.length) return refill(body, h("p", { class: "muted" }, "None yet."));
    const flags = flagsById(model.warnings);
    const flagged = measurements.filter((one) => flags.has(one.id));
    const listed = onlyFlagged && flagged.length ? flagged : measurements;
    const visible = listed.slice(0, shown);
    const newest = new Map(measurements.toReversed().map((one) => [lineage(one.id), one]));
    const declared = [...system.space, "t", ...settable(system)];
    const place = (name) =>
      declared.includes(name) ? declared.indexOf(name) : declared.length + targets(system).includes(name);
    const names = [
      ...new Set(visible.filter(({ kind }) => kind === "point").flatMap(({ values }) => Object.keys(values))),
    ]
      .sort((a, b) => place(a) - place(b))
      .slice(0, MOST_COLUMNS);
    const hasRuns = visible.some(({ kind }) => kind !== "point");
    const rows = visible.map((measurement) => {
      const struck = (text) => h("span", { class: measurement.retracted ? "retracted" : null }, text);
      const values = names.map((name) =>
        measurement.kind === "point" ? number(own(measurement.values, name), 6) : "",
      );
      const description = describe(measurement, latest.names);
      const flag = (text) => h("small", { class: "flag" }, text);
      return [
        [moment(measurement.created_at), flags.get(measurement.id)?.map(flag)],
        ...(hasRuns ? [struck(measurement.kind === "point" ? "Point" : description)] : []),
        ...values.map(struck),
        rowActions(measurement, description, newest.get(lineage(measurement.id)) !== measurement),
      ];
    });
    const columns = [
      "Received",
      ...(hasRuns ? ["What"] : []),
      ...names.map((name) => numeric(withUnit(name, system))),
    ];
    const view = (text, key, change) =>
      button(
        text,
        () => {
          change();
          draw();
        },
        { class: "quiet", "data-key": key },
      );
    const filter = listed === flagged ? "Show all" : `Show only the ${whole(flagged.length)} with a warning`;
    const views = [
      listed.length > shown && view("Show older", "older", () => (shown += MORE_ROWS)),
      flagged.length > 0 &&
        measurements.length > FIRST_ROWS &&
        view(filter, "filter", () => (onlyFlagged = !onlyFlagged)),
    ];
    const beyond =
      campaign.measurement_count > measurements.length &&
      listed.length <= shown &&
      hint(`This list ends with the newest ${whole(measurements.length)}. The export has them all.`);
    refill(
      body,
      table([...columns, { title: "Actions", numeric: true, hidden: true }], rows, { stacked: true }),
      views.some(Boolean) && actions(views),
      beyond,
    );
  }

  function update(state) {
    const changed = state.measurements !== latest?.measurements || state.model !== latest.model;
    latest = state;
    if (changed) draw();
  }
  return { element, update };
}

/** By measurement, what the warnings say of it. */
function flagsById(warnings) {
  const flags = new Map();
  for (const { code: kind, measurements = [] } of warnings) {
    const text = kind === "outliers" ? "values left out" : words(kind);
    for (const id of measurements) flags.set(id, [...new Set([...(flags.get(id) ?? []), text])]);
  }
  return flags;
}

function describe({ id, kind, label, t, values, samples, lengths }, names) {
  if (kind === "point")
    return Object.entries(values)
      .map(([name, value]) => `${name} = ${number(value, 6)}`)
      .join(", ");
  const [times, ...sides] = Object.values(lengths ?? {});
  const size = lengths ? `${count(times, "snapshot")} of ${sides.join(" × ")}` : count(samples, "sample");
  return `${label || names.get(lineage(id))}: ${size} from t = ${number(t[0], 10)}`;
}

function connectionGuide(id) {
  const address = new URL(".", location.href).href.replace(/\/$/, "");
  const program = `from blade.client import Client\n\nClient(${JSON.stringify(address)}).campaign(${JSON.stringify(id)}).run(measure)`;
  const explanation = hint(
    code("measure(point)"),
    " returns the readings by name. From other languages, use the ",
    h("a", { href: "docs" }, "HTTP API"),
    ".",
  );
  return disclosure("connect", "Connect an instrument", h("pre", {}, program), explanation);
}
