// The equations, with their intervals, inclusion, runners-up and warnings.

import { card, code, disclosure, emptyState, h, hint, notice, numeric, refill, table } from "../lib/dom.js";
import { count, estimate, number, own, percent, sentence, withInterval } from "../lib/format.js";
import { rivalTable, shareBar } from "./parameters.js";
import { warningNotices } from "./warnings.js";

const MATHML = "http://www.w3.org/1998/Math/MathML";
const NOTABLE_INCLUSION = 0.01;

/** `controls` are the dashboard's ways to revise the model. The report has none. */
export function equationsCard(controls = null) {
  const state = h("span", { class: "muted" });
  const body = h("div", { class: "equations" });
  const element = card({ title: "Equations", tools: [state, controls?.tools] }, controls?.outcome, body);
  let shown = "";

  function update({ model, math, names, campaign = model, compared = null, advice = null }) {
    const source = model.equations.length ? `From ${count(model.measurement_count, "measurement")}` : "";
    state.textContent = model.up_to_date ? source : [source, "updating…"].filter(Boolean).join(" · ");
    // The first fit of a large field takes a while, and until it ends the model counts no measurements.
    const measured = campaign.measurement_count > 0;
    const seen = [{ ...model, up_to_date: null }, math, advice, compared?.model.version, measured];
    const content = JSON.stringify(seen);
    if (content === shown) return;
    shown = content;
    const formulas = (from) =>
      from.model.equations.map((equation) => formula(equation, own(from.math, equation.target)));
    refill(
      body,
      standing(model, measured, advice, controls?.message ?? String),
      model.models?.length > 1 && hint(`The most probable model: ${model.models[0].name}`),
      formulas({ model, math }),
      compared &&
        h(
          "div",
          { class: "earlier" },
          h("p", {}, `Version ${compared.model.version} `, controls.goBack(compared)),
          formulas(compared),
        ),
      warningNotices(model.warnings, names, controls),
      model.equations.some(({ terms }) => terms.length) && termTable(model.equations, compared?.model),
      rivalTable(model),
      runnersUp(model.equations, controls),
    );
  }
  return { element, update };
}

function standing({ status, message, equations }, measured, advice, worded) {
  if (status === "failed") {
    const earlier = equations.length > 0 && " The equations below are from the last fit that worked.";
    return notice("error", h("strong", {}, "The fit failed. "), worded(sentence(message)), earlier);
  }
  if (equations.length) return null;
  if (status === "computing" && measured)
    return emptyState(
      "Fitting…",
      "The first fit after installing also compiles, for up to a minute.",
    );
  if (!measured) return emptyState("No measurements yet", advice);
  return emptyState("Not enough data yet", message && worded(sentence(message)), advice);
}

function formula(equation, tree) {
  const typeset = tree
    ? summands(tree.children).map((part) =>
        build({ tag: "math", attributes: { displaystyle: true }, children: part }),
      )
    : code(equation.text);
  const unit = equation.unit && h("span", { class: "unit" }, equation.unit);
  return h("div", { class: "formula", role: "math", "aria-label": equation.text }, typeset, unit);
}

/** Browsers don't break a formula across lines, so each summand is a formula of its own. */
function summands(nodes) {
  const parts = [[]];
  nodes.forEach((node, index) => {
    const isSign = node.tag === "mo" && ["+", "−"].includes(node.text);
    const leads = isSign && nodes[index - 1]?.text === "=";
    if (isSign && !leads) parts.push([]);
    parts.at(-1).push(isSign ? { ...node, attributes: { form: leads ? "prefix" : "infix" } } : node);
  });
  return parts;
}

function build({ tag, attributes, text = "", children }) {
  const element = document.createElementNS(MATHML, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(text, ...children.map(build));
  return element;
}

function termTable(equations, earlier) {
  const all = equations.flatMap(({ terms }) => terms);
  const varies = all.some(({ spread }) => spread);
  // A name holds the term's constants, which differ from one version to the next.
  const before = (target, { name, form }) => {
    const term = earlier.equations
      .find((one) => one.target === target)
      ?.terms.find((one) => (one.form ?? one.name) === (form ?? name));
    return term ? estimate(term.coefficient, term.std) : "absent";
  };
  const rows = equations.flatMap(({ target, terms }) =>
    terms.flatMap((term, index) => [
      [
        h("code", { class: index ? "repeated" : null }, target),
        h("code", { class: term.minor ? "minor" : null }, term.name),
        ...withInterval(term.coefficient, term),
        ...(varies ? [number(term.spread, 2)] : []),
        ...(earlier ? [before(target, term)] : []),
        shareBar(term.inclusion),
      ],
      ...(term.constants ?? []).map((constant) => [
        h("code", { class: "repeated" }, target),
        h("span", { class: "constant" }, code(constant.name), " in ", code(term.form)),
        ...withInterval(constant.mean, constant),
        ...[varies, earlier, true].filter(Boolean).map(() => ""),
      ]),
    ]),
  );
  const figures = [
    "Coefficient",
    "95% interval",
    varies && "Spread between runs",
    earlier && `Version ${earlier.version}`,
    "Inclusion",
  ];
  return [
    table(["Equation", "Term", ...figures.filter(Boolean).map(numeric)], rows, { stacked: true }),
    all.some(({ minor }) => minor) &&
      hint("The replay would look much the same without a term marked minor."),
  ];
}

function runnersUp(equations, controls) {
  const row = (text, probability, action) => [text, percent(probability), action];
  const candidates = equations.flatMap((equation) => [
    ...(equation.probability === null ? [] : [row([code(equation.text), " (chosen)"], equation.probability)]),
    ...equation.alternatives.map((rival) =>
      row(code(rival.text), rival.probability, controls?.adopt(equation, rival)),
    ),
  ]);
  const leftOut = equations.flatMap(({ target, terms, inclusion: shares }) =>
    Object.entries(shares)
      .filter(([name, share]) => share >= NOTABLE_INCLUSION && !terms.some((term) => term.name === name))
      .sort((a, b) => b[1] - a[1])
      .map(([name, share]) => [code(target), code(name), shareBar(share)]),
  );
  if (!candidates.length && !leftOut.length) return null;
  return disclosure(
    "runners-up",
    "Runners-up and terms left out",
    candidates.length > 0 &&
      table(
        ["Equation", numeric("Probability"), { title: "Action", numeric: true, hidden: true }],
        candidates,
      ),
    leftOut.length > 0 && table(["Equation", "Term left out", numeric("Inclusion")], leftOut),
  );
}
