// The equations, with their intervals, inclusion, runners-up and warnings.

import { card, code, disclosure, emptyState, h, notice, numeric, refill, table } from "../lib/dom.js";
import { capitalized, count, estimate, own, percent, sentence, words } from "../lib/format.js";

const MATHML = "http://www.w3.org/1998/Math/MathML";
const NOTABLE_INCLUSION = 0.01;

export function equationsCard(size) {
  const state = h("span", { class: "muted" });
  const body = h("div");
  const element = card({ title: "Equations", size, tools: state }, body);
  let shown = "";

  function update({ model, math, advice = null }) {
    const source = model.equations.length ? `From ${count(model.measurement_count, "measurement")}` : "";
    state.textContent = model.up_to_date ? source : [source, "updating…"].filter(Boolean).join(" · ");
    const content = JSON.stringify([{ ...model, up_to_date: null }, math, advice]);
    if (content === shown) return;
    shown = content;
    refill(
      body,
      standing(model, advice),
      model.equations.map((equation) => formula(equation, own(math, equation.target))),
      model.warnings.map(({ code, message }) =>
        notice("warning", h("strong", {}, `${capitalized(words(code))}. `), message),
      ),
      model.equations.some(({ terms }) => terms.length) && termTable(model.equations),
      runnersUp(model.equations),
    );
  }
  return { element, update };
}

function standing({ status, message, equations, measurement_count: measured }, advice) {
  if (status === "failed") {
    const earlier = equations.length > 0 && " The equations below are from the last fit that worked.";
    return notice("error", h("strong", {}, "The fit failed. "), sentence(message), earlier);
  }
  if (equations.length) return null;
  if (status === "computing" && measured)
    return emptyState(
      "Fitting…",
      "The first fit after installing also compiles the sampler, which takes a while.",
    );
  if (!measured) return emptyState("No measurements yet", advice);
  return emptyState("Not enough data yet", message && sentence(message), advice);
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

function inclusion(share) {
  return h(
    "span",
    { class: "inclusion" },
    h("progress", { value: share, max: 1, "aria-hidden": "true" }),
    h("span", {}, percent(share)),
  );
}

function termTable(equations) {
  const rows = equations.flatMap(({ target, terms }) =>
    terms.map((term, index) => [
      h("code", { class: index ? "unseen" : null }, target),
      code(term.name),
      estimate(term.coefficient, term.std),
      term.interval.map((end) => estimate(end, term.std)).join(" to "),
      inclusion(term.inclusion),
    ]),
  );
  return table(
    ["Equation", "Term", numeric("Coefficient"), numeric("95% interval"), numeric("Inclusion")],
    rows,
  );
}

function runnersUp(equations) {
  const candidates = equations.flatMap((equation) => [
    ...(equation.probability === null
      ? []
      : [[[code(equation.text), " (chosen)"], percent(equation.probability)]]),
    ...equation.alternatives.map(({ text, probability }) => [code(text), percent(probability)]),
  ]);
  const leftOut = equations.flatMap(({ target, terms, inclusion: shares }) =>
    Object.entries(shares)
      .filter(([name, share]) => share >= NOTABLE_INCLUSION && !terms.some((term) => term.name === name))
      .sort((a, b) => b[1] - a[1])
      .map(([name, share]) => [code(target), code(name), inclusion(share)]),
  );
  if (!candidates.length && !leftOut.length) return null;
  return disclosure(
    "runners-up",
    "Runners-up and terms left out",
    candidates.length > 0 && table(["Equation", numeric("Probability")], candidates),
    leftOut.length > 0 && table(["Equation", "Term left out", numeric("Inclusion")], leftOut),
  );
}
