// The measurements on record: listing, retracting and adding them.

import { campaignPath, request } from "../lib/api.js";
import { card, code, disclosure, h, hint, numeric, refill, table } from "../lib/dom.js";
import { count, moment, number, own, whole, withUnit } from "../lib/format.js";
import { actions, button, dropZone, openDialog } from "../lib/forms.js";
import { settable, targets } from "../lib/system.js";
import { addFile } from "./upload.js";

const FIRST_ROWS = 8;
const MORE_ROWS = 50;
const MOST_COLUMNS = 12;

export function measurementsCard({ id, may, refresh }) {
  const body = h("div");
  const zone = dropZone("Add a file of measurements", "Drop it here, or choose one.", (file) =>
    addFile(file, latest.campaign, refresh),
  );
  const element = card({ title: "Measurements" }, body, may.measure && [zone, connectionGuide(id)]);
  let [latest, shown] = [null, FIRST_ROWS];

  function retract(measurement, description) {
    const submit = () =>
      request("DELETE", `${campaignPath(id)}/measurements/${encodeURIComponent(measurement.id)}`).then(
        refresh,
      );
    const consequence = hint("It leaves the fit, and stays on record as retracted.");
    openDialog(
      { title: "Retract this measurement?", confirm: "Retract", submit, danger: true },
      h("p", {}, description),
      consequence,
    );
  }

  function draw() {
    const { measurements, system, campaign } = latest;
    if (!measurements.length) return refill(body, h("p", { class: "muted" }, "None yet."));
    const visible = measurements.slice(0, shown);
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
      const description = describe(measurement);
      const action = button("Retract", () => retract(measurement, description), {
        class: "quiet danger",
        "data-key": measurement.id,
        "aria-label": `Retract ${description}`,
      });
      return [
        moment(measurement.created_at),
        ...(hasRuns ? [struck(measurement.kind === "point" ? "Point" : description)] : []),
        ...values.map(struck),
        measurement.retracted ? h("small", { class: "muted" }, "Retracted") : may.measure && action,
      ];
    });
    const columns = [
      "Received",
      ...(hasRuns ? ["What"] : []),
      ...names.map((name) => numeric(withUnit(name, system))),
    ];
    const more = () => {
      shown += MORE_ROWS;
      draw();
    };
    const beyond =
      campaign.measurement_count > measurements.length &&
      hint(`These are the newest ${whole(measurements.length)}. The export has them all.`);
    refill(
      body,
      table([...columns, { title: "Retraction", numeric: true, hidden: true }], rows),
      measurements.length > shown
        ? actions(button("Show older", more, { class: "quiet", "data-key": "older" }))
        : beyond,
    );
  }

  function update(state) {
    const changed = state.measurements !== latest?.measurements;
    latest = state;
    if (changed) draw();
  }
  return { element, update };
}

function describe({ kind, t, values, samples }) {
  if (kind === "point")
    return Object.entries(values)
      .map(([name, value]) => `${name} = ${number(value, 6)}`)
      .join(", ");
  return `${kind === "field" ? "Field" : "Run"} of ${count(samples, "sample")} from t = ${number(t[0], 10)}`;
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
