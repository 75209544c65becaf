// Numbers, names and times as people read them.

/** A property by a user's name, which may well be "constructor". */
export const own = (object, name) => (object && Object.hasOwn(object, name) ? object[name] : undefined);

/** Significant digits, with an exponent where needed, so that nothing small reads as 0. */
export function number(value, digits = 4, { zeros = false } = {}) {
  if (typeof value === "string") return value;
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value);
  const wide = size !== 0 && (size < 1e-3 || size >= 10 ** Math.max(digits, 6));
  let text = wide ? value.toExponential(digits - 1) : value.toPrecision(digits);
  if (!wide && (!zeros || text.includes("e"))) text = String(Number(text));
  if (wide && !zeros) text = text.replace(/\.?0*e/, "e");
  return text.replace("e+", "e").replaceAll("-", "−");
}

/** Enough digits to show the first two of the error. */
export function estimate(value, error) {
  const needed = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(error)) + 2;
  return number(value, Number.isFinite(needed) ? Math.min(Math.max(needed, 3), 10) : 4, { zeros: true });
}

/** An estimate and its interval, as two cells of a table. */
export const withInterval = (mean, { std, interval }) => [
  estimate(mean, std),
  interval.map((end) => estimate(end, std)).join(" to "),
];

export function percent(share) {
  if (share === null || share === undefined) return "–";
  if (share > 0.995) return share === 1 ? "100%" : ">99%";
  return share > 0 && share < 0.005 ? "<1%" : `${Math.round(100 * share)}%`;
}

export const whole = (value) => Math.round(value).toLocaleString("en");

export const count = (amount, noun) => `${whole(amount)} ${noun}${amount === 1 ? "" : "s"}`;

export const words = (identifier) => identifier.replaceAll("_", " ");

export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** The service's messages may open with a name, such as `x_t` or `library.terms`, whose case matters. */
export const sentence = (text) =>
  (/^[a-z]{2,} /.test(text) ? capitalized(text) : text).replace(/(?<![.?!])$/, ".");

export function moment(timestamp) {
  const date = new Date(timestamp);
  const today = date.toDateString() === new Date().toDateString();
  return date.toLocaleString(
    undefined,
    today ? { timeStyle: "short" } : { dateStyle: "medium", timeStyle: "short" },
  );
}

/** A variable or one of its derivatives, with its unit where the campaign gives one. */
export function withUnit(name, system) {
  const unit = unitOf(name, system);
  return unit ? `${name} (${unit})` : name;
}

/** A variable's value, with its unit after it. */
export const quantity = (name, value, system, digits = 4) =>
  [number(value, digits), typeof value === "number" && unitOf(name, system)].filter(Boolean).join(" ");

const unitOf = (name, system) => own(system.units, name) ?? derivativeUnit(name, system);

function derivativeUnit(name, system) {
  const split = name.lastIndexOf("_");
  const [base, suffix] = [own(system.units, name.slice(0, split)), name.slice(split + 1)];
  for (const axis of split > 0 && base ? ["t", ...system.space] : []) {
    const [order, per] = [suffix.length / axis.length, own(system.units, axis)];
    if (per && suffix === axis.repeat(order)) {
      return `${base}/${/^\p{L}+$/u.test(per) ? per : `(${per})`}${["", "²", "³", "⁴"][order - 1] ?? ""}`;
    }
  }
  return null;
}
