// A written model as lines of text: `x_t = -k*x` is an equation, `x(0) = 5` an initial value, and `y = 2*x` an output.

import { parseList, parseNumber, respell, TypingError } from "./typed.js";

const NAME = /(?<![\p{L}\p{N}_.])\p{L}[\p{L}\p{N}_]*(?![\p{L}\p{N}_]|\s*\()/gu;
const NUMBER = /^-?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

export const modelText = ({ equations = {}, outputs = {}, initial = {} }) =>
  [
    ...Object.entries({ ...equations, ...outputs }).map(([name, text]) => `${name} = ${text}`),
    ...Object.entries(initial).map(([name, value]) => `${name}(0) = ${value}`),
  ].join("\n");

export function parseModel(text, variables) {
  const sections = { equations: new Map(), outputs: new Map(), initial: new Map() };
  for (const line of text.split("\n").filter((one) => one.trim())) {
    const [, name, start, typed] = /^\s*([^\s=(]+)\s*(\(\s*0\s*\))?\s*=\s*(\S.*?)\s*$/.exec(line) ?? [];
    if (!name) throw new TypingError(`“${line.trim()}” needs the form x_t = …, or x(0) = …`);
    const section = sections[start ? "initial" : /_tt?$/.test(name) ? "equations" : "outputs"];
    if (section.has(name)) throw new TypingError(`${name}${start ? "(0)" : ""} is given twice`);
    const right = respell(typed, variables);
    section.set(name, start && NUMBER.test(right) ? Number(right) : right);
  }
  return Object.fromEntries(Object.entries(sections).map(([key, map]) => [key, Object.fromEntries(map)]));
}

/** The names on the right sides that are no variable. It copes with half-typed text. */
export function parameterNames(text, variables) {
  const lines = text.split("\n").map((line) => line.split("="));
  const targets = lines.map(([left]) => left.trim());
  const states = targets.flatMap((target) => [target.replace(/_tt?$/, ""), target.replace(/_tt$/, "_t")]);
  const used = lines.flatMap(([, right = ""]) => respell(right, variables).match(NAME) ?? []);
  return [...new Set(used)].filter((name) => ![...variables, ...states, "t", "pi"].includes(name));
}

export function priorText(prior) {
  const [law, numbers] = Object.entries(prior ?? {}).find(([, given]) => given) ?? [];
  return law ? `${law}(${numbers.join(", ")})` : "";
}

export function parsePrior(text) {
  if (!text.trim()) return undefined;
  const [, law, numbers = ""] = /^\s*(normal|lognormal|cauchy)\s*\((.*)\)\s*$/i.exec(text) ?? [];
  if (parseList(numbers).length !== 2)
    throw new TypingError("write normal(mean, sd), lognormal(mu, sigma) or cauchy(centre, scale)");
  return { [law.toLowerCase()]: parseList(numbers).map(parseNumber) };
}

/** `library.constants` as a list: `K` is any positive number, `K=2` is fixed, and `K=0.1..5` is bounded. */
export const constantsText = (constants = {}) =>
  Object.entries(constants)
    .map(([name, { value = null, bounds }]) => [name, bounds?.join("..") ?? value])
    .map((sides) => sides.filter((side) => side !== null).join("="))
    .join(", ");

export function parseConstants(text) {
  const parsed = (item) => {
    const [, name, numbers] = /^([^\s=]+)\s*(?:=\s*(\S.*))?$/.exec(item) ?? [];
    const ends = numbers?.split("..").map(parseNumber) ?? [];
    if (!name || ends.length > 2) throw new TypingError(`write “${item}” as K, K=2 or K=0.1..5`);
    return [name, ends.length === 2 ? { bounds: ends } : ends.length ? { value: ends[0] } : {}];
  };
  return Object.fromEntries(parseList(text).map(parsed));
}
