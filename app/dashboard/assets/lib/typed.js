// What people type, as numbers and lists. Anything that could be read two ways is refused.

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

/** Parse an input's text. An error names the input, and points to it. */
export function read(input, parse = parseNumber) {
  try {
    return parse(input.value);
  } catch (error) {
    if (!(error instanceof TypingError)) throw error;
    const label = input.getAttribute("aria-label") ?? input.labels[0].textContent;
    throw new TypingError(`${label}: ${error.message}.`, input);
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

export const parseList = (text) =>
  text
    .split(/[,;\n]/)
    .map((item) => item.trim())
    .filter(Boolean);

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

function splitLine(line) {
  const separator = [/\t/, /;/, /,\s+/].find((candidate) => candidate.test(line));
  return separator ? line.split(separator) : line.trim().split(/\s/.test(line.trim()) ? /\s+/ : ",");
}
