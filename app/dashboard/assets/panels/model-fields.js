// Writing and editing the scientist's own models.

import { code, fill, h, hint, table } from "../lib/dom.js";
import { own } from "../lib/format.js";
import { actions, button, field, fields, numberInput, textInput } from "../lib/forms.js";
import { modelText, parameterNames, parseModel, parsePrior, priorText } from "../lib/model-text.js";
import { settable } from "../lib/system.js";
import { parseList, parseNumber, read } from "../lib/typed.js";

const EXAMPLE = "gut_t = -ka*gut\nconc_t = ka*gut/V - ke*conc\ngut(0) = dose\nconc(0) = 0";

/** `system()` gives the variables, and `current` the models to show. `oncount` follows their number. */
export function modelFields(system, current = [], oncount = () => {}) {
  const list = h("div");
  const editors = [];
  const more = button("", () => add(modelEditor(system, {})).querySelector("textarea").focus());
  const file = h("input", { type: "file", accept: ".xml,.sbml", hidden: true, onchange: importFile });

  function add(editor) {
    const remove = button("Remove this model", () => drop(editor), { class: "quiet danger" });
    editors.push(editor);
    list.append(editor.element);
    editor.element.append(remove);
    follow();
    oncount();
    return editor.element;
  }

  function drop(editor) {
    editors.splice(editors.indexOf(editor), 1);
    editor.element.remove();
    follow();
    oncount();
    more.focus();
  }

  async function importFile() {
    const [chosen] = file.files;
    const sbml = await chosen.text();
    file.value = "";
    const note = hint(
      `The equations of ${chosen.name} are read when you save, and can be edited after that.`,
    );
    add({ element: h("div", { class: "model" }, note), follow() {}, read: () => ({ sbml }) });
  }

  function follow() {
    more.textContent = editors.length ? "Add a rival model" : "Write a model";
    editors.forEach((editor, index) => editor.follow(`models.${index}`));
  }

  for (const model of current) add(modelEditor(system, model));
  const importer = button("Import SBML", () => file.click());
  return {
    element: h("div", { oninput: follow }, list, actions(more, importer, file)),
    follow,
    usesLibrary: () => !editors.length || editors.some((editor) => editor.discovers?.()),
    read: () => editors.map((editor) => editor.read()),
  };
}

function modelEditor(system, model) {
  const name = textInput({ value: model.name });
  const text = h("textarea", { rows: 5, spellcheck: "false", placeholder: EXAMPLE }, modelText(model));
  const discover = textInput({ value: model.discover?.join(", ") });
  const [parameters, rows] = [h("div", { class: "model-parameters" }), new Map()];
  // Such as a noise scale: they are declared, though no equation names them.
  const inUse = parameterNames(text.value, settable(system()));
  const unnamed = Object.keys(model.parameters ?? {}).filter((one) => !inUse.includes(one));
  let names = null;

  function follow(path) {
    [text.name, discover.name] = [`${path}.equations`, `${path}.discover`];
    const found = [...new Set([...parameterNames(text.value, settable(system())), ...unnamed])];
    for (const one of found) {
      if (!rows.has(one)) rows.set(one, parameterRow(one, own(model.parameters, one) ?? {}));
      rows.get(one).follow(`${path}.parameters.${one}`);
    }
    if (String(found) === String(names)) return;
    names = found;
    const columns = ["Parameter", "Lowest", "Highest", "Prior", "Fixed value", "Unit", "Varies by run"];
    const cells = names.map((one) => [code(one), ...rows.get(one).inputs]);
    fill(
      parameters,
      names.length > 0 && [
        table(columns, cells, { stacked: true }),
        hint(
          "All optional. A parameter is positive unless Lowest says otherwise: write none for no limit. " +
            "A prior is normal(mean, sd), lognormal(mu, sigma) or cauchy(centre, scale).",
        ),
      ],
    );
  }

  const element = h(
    "div",
    { class: "model" },
    fields(
      field("Model name", name),
      field("Search for more terms in", discover, "Such as x_t; empty if the equations are complete"),
      field(
        "Equations",
        text,
        "One to a line. Add x(0) = 5 for a known start, or y = gain*x if you measure y in place of x",
      ),
    ),
    parameters,
  );
  return {
    element,
    follow,
    discovers: () => discover.value.trim() !== "",
    read: () => ({
      name: name.value.trim(),
      ...read(text, (typed) => parseModel(typed, settable(system()))),
      parameters: Object.fromEntries(names.map((one) => [one, rows.get(one).read()])),
      discover: parseList(discover.value),
    }),
  };
}

function parameterRow(name, { bounds, prior, value, unit, varies }) {
  const labelled = (what, attributes) => ({ "aria-label": `${what} ${name}`, ...attributes });
  const low = numberInput(labelled("Lowest", { value: bounds && (bounds[0] ?? "none"), placeholder: 0 }));
  const high = numberInput(labelled("Highest", { value: bounds?.[1] }));
  const law = textInput(labelled("Prior of", { value: priorText(prior), class: "prior" }));
  const fixed = numberInput(labelled("Fixed value of", { value }));
  const units = textInput(labelled("Unit of", { value: unit }));
  const differs = h("input", labelled("Varies by run:", { type: "checkbox", checked: Boolean(varies) }));
  const end = (input, empty) =>
    read(input, (typed) => (typed.trim() === "none" ? null : (parseNumber(typed) ?? empty)));
  return {
    inputs: [low, high, law, fixed, units, differs],
    follow(path) {
      [low.name, law.name, fixed.name] = ["bounds", "prior", "value"].map((part) => `${path}.${part}`);
    },
    read: () => ({
      bounds: low.value.trim() || high.value.trim() ? [end(low, 0), end(high, null)] : undefined,
      prior: read(law, parsePrior),
      value: read(fixed) ?? undefined,
      unit: units.value.trim() || undefined,
      varies: differs.checked ? "by_run" : undefined,
    }),
  };
}
