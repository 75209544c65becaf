// What people type, as numbers and lists. Anything that could be read two ways is refused.

import { capitalized } from "./format.js";

export class TypingError extends Error {
  constructor(message, input = null) {
    super(message);
    this.input = input;
  }
}

/** Null if empty. A decimal comma is fine. */
export function parseNumber(text) {
  const cleaned = text.trim().replaceAll("−", "-");
  if (cleaned === "") return null;
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(cleaned)) {
    throw new TypingError(
      `“${cleaned}” could be ${cleaned.replace(",", ".")} or ${cleaned.replace(",", "")}; type one of those`,
    );
  }
  const value = /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(cleaned)
    ? Number(cleaned.replace(",", "."))
    : NaN;
  if (!Number.isFinite(value)) throw new TypingError(`“${cleaned}” is not a number`);
  return value;
}

export const labelOf = (input) => input.getAttribute("aria-label") ?? input.labels[0].textContent;

/** Parse an input's text. An error names the input, and points to it. */
export function read(input, parse = parseNumber) {
  try {
    return parse(input.value);
  } catch (error) {
    if (!(error instanceof TypingError)) throw error;
    throw new TypingError(`${labelOf(input)}: ${error.message}.`, input);
  }
}

function parseRequired(text) {
  if (text.trim() === "") throw new TypingError("it needs a number");
  return parseNumber(text);
}

export const readRequired = (input) => read(input, parseRequired);

/** A value, perhaps with a standard deviation: `3.7 ± 0.2`, or `3.7 +- 0.2`. */
export function parseUncertain(text) {
  const [, value, error = "0"] = /^(.*?)(?:(?:±|\+\/?-)(.*))?$/.exec(text);
  return { value: parseRequired(value), error: Math.abs(parseRequired(error)) };
}

/** A comma inside brackets, as in `min(x, 1)`, separates nothing. */
export function parseList(text) {
  const items = [""];
  let depth = 0;
  for (const char of text) {
    depth += (char === "(") - (char === ")");
    if (";\n".includes(char) || (char === "," && depth <= 0)) items.push("");
    else items[items.length - 1] += char;
  }
  return items.map((item) => item.trim()).filter(Boolean);
}

export function parseJson(text) {
  try {
    return text.trim() ? JSON.parse(text) : null;
  } catch (error) {
    throw new TypingError(`it is not valid JSON (${error.message})`);
  }
}

const LETTERS =
  "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma sigma tau upsilon phi chi psi omega".split(
    " ",
  );
const SIGNS = {
  "−": "-",
  "·": "*",
  "⋅": "*",
  "×": "*",
  "²": "^2",
  "³": "^3",
  "⁴": "^4",
  "≤": "<=",
  "≥": ">=",
};

function spelledOut(name) {
  const letter = name.normalize("NFKC");
  const word = letter.length === 1 && LETTERS[letter.toLowerCase().charCodeAt(0) - "α".charCodeAt(0)];
  return !word ? name : letter === letter.toLowerCase() ? word : capitalized(word);
}

/** An expression as the page prints it, such as `sin(θ)`, in the names that the campaign has. */
export function respell(text, variables) {
  const stems = [...variables.map((name) => name.split("_")[0]), "pi"];
  return text
    .replace(/[−·⋅×²³⁴≤≥]/g, (sign) => SIGNS[sign])
    .replace(/(?<![\p{L}\p{N}_.])\p{L}[\p{L}\p{N}]*/gu, (stem) =>
      stems.includes(stem) ? stem : (stems.find((known) => spelledOut(known) === spelledOut(stem)) ?? stem),
    );
}

export function parseAssignments(text) {
  const pairs = parseList(text).map((item) => /^([^=]+?)\s*=\s*(.+)$/.exec(item)?.slice(1));
  if (pairs.includes(undefined)) throw new TypingError("write each as name=value");
  return Object.fromEntries(pairs);
}

/** Lines typed, or pasted from a spreadsheet, as columns by name. A heading may give another order. */
export function parseColumns(text, names) {
  const lines = text
    .split(/\r?\n/)
    .filter((line) => line.trim())
    .map(splitLine);
  const heading = lines[0]?.map((cell) => cell.trim());
  const order =
    heading?.length === names.length && names.every((name) => heading.includes(name)) ? heading : names;
  const rows = lines.slice(order === heading ? 1 : 0).map((cells, index) => {
    if (cells.length === names.length) return cells.map(parseNumber);
    throw new TypingError(`row ${index + 1} has ${cells.length} values, but needs ${names.join(", ")}`);
  });
  return Object.fromEntries(order.map((name, column) => [name, rows.map((row) => row[column])]));
}

export function splitLine(line) {
  const separator = [/\t/, /;/, /,\s+/].find((candidate) => candidate.test(line));
  return separator ? line.split(separator) : line.trim().split(/\s/.test(line.trim()) ? /\s+/ : ",");
}
