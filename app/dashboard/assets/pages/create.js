// A new campaign, from a form.

import { idempotencyKeys, request } from "../lib/api.js";
import { h, hint } from "../lib/dom.js";
import { actions, feedback, field, fields, form, select, submitButton, textInput } from "../lib/forms.js";
import { isPde, settable } from "../lib/system.js";
import { parseList, TypingError } from "../lib/typed.js";
import { designFields } from "../panels/design-fields.js";
import { modelFields } from "../panels/model-fields.js";
import { loadSchema, settingFields } from "../panels/setting-fields.js";
import { pageOf } from "../views/status.js";

const KINDS = [
  ["1", "ODE: x_t = f(x)"],
  ["2", "Second order: x_tt = f(x, x_t)"],
  ["pde", "PDE: u_t = f(u, u_x, …)"],
  ["wave", "Wave: u_tt = f(u, u_t, u_x, …)"],
];
const SPACES = [
  ["x", "A line: x"],
  ["x,y", "A plane: x, y"],
  ["x,y,z", "A volume: x, y, z"],
];
const PLAN = [
  "stopping.budget",
  "stopping.total_error_bar",
  "stopping.probability",
  "acquisition.strategy",
  "acquisition.batch_size",
];

const group = (title, ...content) => h("fieldset", {}, h("legend", {}, title), content);

export async function createPage() {
  const settings = settingFields(await loadSchema(), {});
  const states = textInput({ name: "system.states" });
  const inputs = textInput({ name: "system.inputs" });
  const kind = select({}, KINDS);
  const space = select({ name: "system.space" }, SPACES);
  const spaceField = field("Space", space);
  const [spatialOrder] = settings.at("library.spatial_order");
  const system = () => ({
    states: parseList(states.value),
    inputs: parseList(inputs.value),
    order: ["2", "wave"].includes(kind.value) ? 2 : 1,
    space: ["pde", "wave"].includes(kind.value) ? space.value.split(",") : [],
  });
  const design = designFields(
    settings,
    system,
    { design: {} },
    PLAN.map((path) => settings.at(path)),
  );
  const models = modelFields(system, [], follow);
  const written = group("Your own equations, if you know them", models.element);
  const library = group(
    "Which terms may explain it",
    hint("Leave these empty, and BLADE works out which terms to try."),
    fields(
      ["degree", "terms", "constants"].map((name) => settings.at(`library.${name}`)),
      spatialOrder,
      settings.at("library.grow"),
    ),
  );
  const outcome = feedback();
  const keyFor = idempotencyKeys();

  async function submit() {
    if (!system().states.length) throw new TypingError("States: name at least one, such as x.", states);
    const typed = settings.values(settable(system()));
    const json = { ...typed, system: { ...typed.system, ...system() }, design: design.read(typed.design) };
    if (!written.hidden) json.models = models.read();
    location.hash = pageOf(await request("POST", "v1/campaigns", { json, idempotencyKey: keyFor(json) }));
  }

  const element = form(
    outcome,
    submit,
    fields(settings.at("name")),
    group(
      "What is measured",
      fields(
        field("States", states, "Such as x, y"),
        field("Inputs", inputs, "Controls that are set or recorded"),
        field("Kind of equation", kind),
        spaceField,
        settings.at("system.units"),
      ),
    ),
    written,
    library,
    group("Where to measure", design.element),
    outcome.element,
    actions(submitButton("Create campaign"), h("a", { class: "button", href: "#/" }, "Cancel")),
  );

  function follow() {
    spatialOrder.hidden = spaceField.hidden = !isPde(system());
    written.hidden = isPde(system());
    library.hidden = !written.hidden && !models.usesLibrary();
    models.follow();
    design.follow();
  }
  element.addEventListener("input", follow);
  follow();
  const heading = h("header", { class: "page-head" }, h("h1", { tabindex: -1 }, "New campaign"));
  return h("div", { class: "column" }, heading, h("section", { class: "card" }, element));
}
