// A written model's parameters with their correlations, and its rivals.

import { card, code, disclosure, h, hint, numeric, refill, table } from "../lib/dom.js";
import { estimate, number, own, percent, withInterval } from "../lib/format.js";
import { runName } from "../lib/runs.js";

const MOST_CORRELATED = 15;

export const shareBar = (share) =>
  h(
    "span",
    { class: "inclusion" },
    h("progress", { value: share, max: 1, "aria-hidden": "true" }),
    h("span", {}, percent(share)),
  );

export function rivalTable({ models = [] }) {
  if (models.length < 2) return null;
  const rows = models.map(({ name, probability, log_evidence: evidence }, place) => [
    place ? name : h("strong", {}, name),
    evidence === null ? "not solved" : evidence.toFixed(1).replace("-", "−"),
    shareBar(probability),
  ]);
  return table(["Model", numeric("Log evidence"), numeric("Probability")], rows);
}

export function parametersCard() {
  const body = h("div", { class: "equations" });
  const element = card({ title: "Parameters" }, body);
  let shown = "";

  function update({ model, names }) {
    const { parameters = [], combinations = [], noise = [], initial_values: starts = [] } = model;
    element.hidden = !parameters.length;
    const content = JSON.stringify([parameters, starts, [...names]]);
    if (element.hidden || content === shown) return;
    shown = content;
    const rows = [
      ...parameters.map((one) => [label(one), ...figures(one), remark(one)]),
      ...combinations.map((one) => [code(one.expression), ...figures(one), "Known together"]),
      ...noise.map((one) => [["Noise of ", code(one.name)], ...figures(one), ""]),
    ];
    refill(
      body,
      table(["Parameter", numeric("Mean"), numeric("95% interval"), "Note"], rows, { stacked: true }),
      correlations(model.correlations),
      runTable([...parameters.filter(({ by_run: runs }) => runs), ...starts], names),
    );
  }
  return { element, update };
}

const label = ({ name, unit }) => [code(name), unit && h("span", { class: "muted" }, ` ${unit}`)];

const figures = (one) => (one.fixed ? [number(one.mean), ""] : withInterval(one.mean, one));

function remark({ fixed, identified, spread }) {
  if (fixed) return "Fixed";
  if (!identified) return h("strong", {}, "Not determined by the data");
  return spread === null ? "" : `Median of the runs; spread ${number(spread, 2)}`;
}

/** The lower triangle, shaded by strength. */
function correlations(matrix) {
  const names = Object.keys(matrix).slice(0, MOST_CORRELATED);
  if (names.length < 2) return null;
  const cell = (value) =>
    h("span", { class: `correlation strength-${Math.floor(4.2 * Math.abs(value))}` }, signed(value));
  const rows = names
    .slice(1)
    .map((name, row) => [
      code(name),
      ...names.slice(0, -1).map((other, column) => column <= row && cell(own(own(matrix, name), other))),
    ]);
  return [
    h(
      "div",
      { class: "matrix" },
      table(["Correlation", ...names.slice(0, -1).map((name) => numeric(code(name)))], rows),
    ),
    hint("Near 1 or −1, a change in one parameter can make up for a change in the other."),
  ];
}

const signed = (value) => (Math.abs(value) < 0.005 ? 0 : value).toFixed(2).replace("-", "−");

function runTable(parameters, names) {
  if (!parameters.length) return null;
  const rows = parameters[0].by_run.map((row) => [
    runName(row, names),
    ...parameters.map(({ by_run: runs }) => {
      const run = runs.find((one) => one.measurement === row.measurement);
      return run && `${estimate(run.mean, run.std)} ± ${number(run.std, 2)}`;
    }),
  ]);
  const columns = ["Run", ...parameters.map(({ name }) => numeric(code(name)))];
  return disclosure("by-run", "The values in each run", table(columns, rows));
}
