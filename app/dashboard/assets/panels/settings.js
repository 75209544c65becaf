// The settings that a form can set. Each input is named after its field in the API.

import { campaignPath, request } from "../lib/api.js";
import { disclosure, h, hint } from "../lib/dom.js";
import { own } from "../lib/format.js";
import { field, fields, numberInput, openDialog, select, textInput } from "../lib/forms.js";
import { isPde, targets } from "../lib/system.js";
import { parseAssignments, parseList, parseNumber, read } from "../lib/typed.js";

const STRATEGIES = [
  ["hybrid", "Hybrid"],
  ["information", "Information"],
  ["uncertainty", "Uncertainty"],
  ["space_filling", "Space filling"],
  ["random", "Random"],
];

const NUMBER = { input: (name, value) => numberInput({ name, value }), parse: parseNumber };
const LIST = { input: (name, value) => textInput({ name, value: value?.join(", ") }), parse: parseList };
const TEXT = { input: (name, value) => textInput({ name, value }), parse: (text) => text.trim() };
const UNITS = { input: (name) => textInput({ name }), parse: parseAssignments };
const STRATEGY = { input: (name, value) => select({ name }, STRATEGIES, value), parse: (text) => text };

const SETTINGS = {
  name: [TEXT, "Name"],
  "library.degree": [NUMBER, "Polynomial degree", "2 unless given"],
  "library.spatial_order": [NUMBER, "Highest derivative in space", "2 unless given, 4 at most"],
  "library.terms": [LIST, "More terms", "Such as sin(x), x/(1+x)"],
  "library.require": [LIST, "Terms required in"],
  "library.exclude": [LIST, "Terms excluded from"],
  "system.units": [UNITS, "Units", "Such as x=m, t=s"],
  "design.constraints": [LIST, "Constraints", "Such as x + y <= 40"],
  "acquisition.strategy": [STRATEGY, "Strategy", "How the next points are chosen"],
  "acquisition.batch_size": [NUMBER, "Points in a batch", "10 unless given"],
  "stopping.budget": [NUMBER, "Budget", "Measurements; empty for no limit"],
  "stopping.cost_budget": [NUMBER, "Cost budget", "Empty for no limit"],
  "stopping.total_error_bar": [NUMBER, "Target Total Error Bar", "Such as 1e-3; stops when reached"],
};

/** A path may go on past a setting, to a target: `library.require.x_t`. */
const definition = (path) => own(SETTINGS, path.split(".").slice(0, 2).join("."));

export function settingField(path, campaign = {}) {
  const [kind, label, help] = definition(path);
  const steps = path.split(".");
  return field([label, ...steps.slice(2)].join(" "), kind.input(path, steps.reduce(own, campaign)), help);
}

/** The visible settings inside `scope` that `wanted(input, value)` accepts, as the API nests them. */
export function readSettings(scope, wanted) {
  const settings = {};
  for (const input of scope.querySelectorAll("[name]")) {
    if (!definition(input.name) || input.closest("[hidden]")) continue;
    const value = read(input, definition(input.name)[0].parse);
    if (!wanted(input, value)) continue;
    const steps = input.name.split(".");
    steps.slice(0, -1).reduce((section, name) => (section[name] ??= {}), settings)[steps.at(-1)] = value;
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
  const listings = targets(campaign.system).flatMap((target) => [
    `library.require.${target}`,
    `library.exclude.${target}`,
  ]);
  const group = (chosen) => fields(chosen.map((path) => settingField(path, campaign)));
  const inputs = h(
    "div",
    {},
    group(paths),
    disclosure("listings", "Required and excluded terms", group(listings)),
  );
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
