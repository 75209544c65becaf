// The settings that a form can set. Each input is named after its field in the API.

import { campaignPath, request } from "../lib/api.js";
import { hint } from "../lib/dom.js";
import { field, fields, numberInput, openDialog, select, textInput } from "../lib/forms.js";
import { isPde } from "../lib/system.js";
import { parseList, parseNumber, read } from "../lib/typed.js";

const STRATEGIES = [
  ["hybrid", "Hybrid: uncertainty and distance"],
  ["information", "Information: least error bar"],
  ["uncertainty", "Uncertainty"],
  ["space_filling", "Space filling"],
  ["random", "Random"],
];

const NUMBER = { input: (name, value) => numberInput({ name, value }), parse: parseNumber };
const LIST = { input: (name, value) => textInput({ name, value: value?.join(", ") }), parse: parseList };
const TEXT = { input: (name, value) => textInput({ name, value }), parse: (text) => text.trim() };
const STRATEGY = { input: (name, value) => select({ name }, STRATEGIES, value), parse: (text) => text };

const SETTINGS = {
  name: [TEXT, "Name"],
  "library.degree": [NUMBER, "Polynomial degree", "2 unless given"],
  "library.spatial_order": [NUMBER, "Highest derivative in space", "2 unless given, 4 at most"],
  "library.terms": [LIST, "More terms", "Such as sin(x), x/(1+x)"],
  "design.constraints": [LIST, "Constraints", "Such as x + y <= 40"],
  "acquisition.strategy": [STRATEGY, "Strategy"],
  "acquisition.batch_size": [NUMBER, "Points in a batch", "10 unless given"],
  "stopping.budget": [NUMBER, "Budget", "Measurements; empty for no limit"],
  "stopping.cost_budget": [NUMBER, "Cost budget", "Empty for no limit"],
  "stopping.total_error_bar": [NUMBER, "Target Total Error Bar", "Such as 1e-3; stops when reached"],
};

export function settingField(path, campaign = {}) {
  const [kind, label, help] = SETTINGS[path];
  return field(
    label,
    kind.input(
      path,
      path.split(".").reduce((section, name) => section?.[name], campaign),
    ),
    help,
  );
}

/** The visible settings inside `scope` that `wanted(input, value)` accepts, as the API nests them. */
export function readSettings(scope, wanted) {
  const settings = {};
  for (const input of scope.querySelectorAll("[name]")) {
    if (!Object.hasOwn(SETTINGS, input.name) || input.closest("[hidden]")) continue;
    const value = read(input, SETTINGS[input.name][0].parse);
    if (!wanted(input, value)) continue;
    const [section, name] = input.name.split(".");
    settings[section] = name ? { ...settings[section], [name]: value } : value;
  }
  return settings;
}

export function editSettings(campaign, onchanged) {
  const paths = ["name", "library.degree", "library.terms"];
  if (isPde(campaign.system)) paths.push("library.spatial_order");
  if (campaign.design)
    paths.push(
      "stopping.budget",
      "stopping.total_error_bar",
      "acquisition.strategy",
      "acquisition.batch_size",
      "design.constraints",
    );
  if (campaign.design?.cost) paths.push("stopping.cost_budget");
  const inputs = fields(paths.map((path) => settingField(path, campaign)));
  const before = new Map([...inputs.querySelectorAll("[name]")].map((input) => [input, input.value]));

  // Only what was edited is sent, so that someone else's change to another setting stands.
  async function submit() {
    const json = readSettings(inputs, (input) => input.value !== before.get(input));
    if (Object.keys(json).length) await request("PATCH", campaignPath(campaign.id), { json });
    onchanged();
  }
  openDialog(
    { title: "Settings", confirm: "Save", submit },
    inputs,
    hint("The model is refitted to follow. The API sets everything else."),
  );
}
