// Inputs for the settings, made from their JSON schema, so that every setting has one.
// Each is named after its field in the API.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { capitalized, own, words } from "../lib/format.js";
import { field, numberInput, select, textInput } from "../lib/forms.js";
import { constantsText, parseConstants } from "../lib/model-text.js";
import { control, isObject, settingAt } from "../lib/settings.js";
import { targets } from "../lib/system.js";
import { parseAssignments, parseJson, parseList, parseNumber, read, respell } from "../lib/typed.js";

const EXPRESSIONS = /^(library\.(terms|require|exclude)|design\.(constraints|cost))\b/;
const CHOICES = {
  resgld: "reSGLD",
  sgld: "SGLD",
  mala: "MALA",
  paper: "As in the paper",
  even: "Evenly spaced",
  chosen: "Chosen for each run",
  set: "From a state that I set",
  continue: "Where the last ended",
  true: "Yes",
  false: "No",
};
// Left empty in a new campaign, these are searched for, and their defaults are only where the search starts.
const SEARCHED = ["library.degree", "library.spatial_order"];
const BY_TARGET = /^library\.(require|exclude)/;

export const loadSchema = () => get("dashboard/assets/settings-schema.json");

/** `current` holds the values to show. In a new campaign it is empty, and defaults show as placeholders. */
export function settingFields(schema, current) {
  const parsers = new Map();

  function resolve(node) {
    const options = (node.anyOf ?? []).filter(({ type }) => type !== "null");
    if (node.$ref) return { ...schema.$defs[node.$ref.split("/").at(-1)], ...node, $ref: undefined };
    if (options.length === 1) return resolve({ ...node, anyOf: undefined, ...options[0] });
    return node.anyOf ? { ...node, anyOf: options.map(resolve) } : node;
  }
  const nodeAt = (path) =>
    path
      .split(".")
      .reduce((node, step) => resolve(own(node.properties, step) ?? node.additionalProperties), schema);

  function inputFor(path, node, value) {
    const isSearched = value === undefined && SEARCHED.includes(path);
    const fallback = typeof node.default === "number" ? node.default : null;
    const [name, placeholder] = [path, isSearched ? "Automatic" : fallback];
    const choices = node.type === "boolean" ? [true, false] : node.enum;
    if (choices) {
      const options = choices.map((one) => [
        JSON.stringify(one),
        CHOICES[one] ?? capitalized(words(String(one))),
      ]);
      // Whether a new campaign's library grows follows from its other settings.
      const usual = path === "library.grow" && value === undefined ? null : (node.default ?? null);
      if (usual === null) options.unshift(["null", "Automatic"]);
      return [select({ name }, options, JSON.stringify(value ?? usual)), JSON.parse];
    }
    if (path === "system.units") {
      const pairs = Object.entries(value ?? {}).map((pair) => pair.join("="));
      return [textInput({ name, value: pairs.join(", ") }), parseAssignments];
    }
    if (path === "library.constants")
      return [textInput({ name, value: constantsText(value) }), parseConstants];
    const scalar = scalarParser(node);
    if (scalar)
      return [(node.type === "string" ? textInput : numberInput)({ name, value, placeholder }), scalar];
    const item = node.type === "array" && scalarParser(resolve(node.items ?? {}));
    if (item) {
      const text = value?.map((one) => one ?? "none").join(", ");
      const parse = (typed) =>
        parseList(typed).map((one) => (one === "none" && node.items.anyOf ? null : item(one)));
      return [textInput({ name, value: text }), parse];
    }
    const json = isEmpty(value) ? "" : JSON.stringify(value, null, 2);
    return [
      h("textarea", { name, rows: json ? 8 : 2, spellcheck: "false", placeholder: "JSON" }, json),
      parseJson,
    ];
  }

  /** The inputs at and below a path, less those below the paths in `except` and those already made. */
  function at(path, except = []) {
    if (except.includes(path) || [...parsers.keys()].some(({ name }) => name === path)) return [];
    const node = nodeAt(path);
    const inner = node.properties
      ? Object.keys(node.properties)
      : node.additionalProperties && BY_TARGET.test(path) && targets(current.system);
    if (inner) return inner.flatMap((name) => at(`${path}.${name}`, except));
    const [input, parse] = inputFor(path, node, settingAt(current, path));
    parsers.set(input, parse);
    const { label, help = node.description?.replaceAll("`", "").replace(/\.$/, "") } = control(path);
    return [field(label, input, help)];
  }

  /** What the visible inputs hold, nested as the API has it. Empty ones are left out. */
  function values(variables = []) {
    const settings = {};
    for (const [input, parse] of parsers) {
      const spelled = (text) => (EXPRESSIONS.test(input.name) ? respell(text, variables) : text);
      const value = input.closest("[hidden]") ? null : read(input, (text) => parse(spelled(text)));
      if (isEmpty(value)) continue;
      const steps = input.name.split(".");
      const parent = steps
        .slice(0, -1)
        .reduce((section, name) => (section[name] = own(section, name) ?? {}), settings);
      parent[steps.at(-1)] = value;
    }
    return settings;
  }

  return { at, values, sections: Object.keys(schema.properties) };
}

const isEmpty = (value) =>
  (value ?? "") === "" || ((Array.isArray(value) || isObject(value)) && !Object.keys(value).length);

function scalarParser({ type, anyOf = [{ type }] }) {
  const types = anyOf.map((option) => option.type);
  if (!types.every((one) => ["string", "number", "integer"].includes(one))) return null;
  if (!types.includes("string")) return parseNumber;
  return (text) => (types.length > 1 && !/^\s*\p{L}/u.test(text) ? parseNumber(text) : text.trim());
}
