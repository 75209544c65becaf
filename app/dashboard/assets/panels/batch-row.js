// One suggested point, with inputs for what was measured there.

import { h, numeric } from "../lib/dom.js";
import { number, own, withUnit } from "../lib/format.js";
import { numberInput } from "../lib/forms.js";
import { isPde, settable, targets, velocities } from "../lib/system.js";
import { parseColumns, read, TypingError } from "../lib/typed.js";

const SETTING_DIGITS = 5;
const RUN = "recorded run";

/** Which of a point's values are only shown, which may be corrected, and which are typed in. */
export function batchLayout({ system, design }, point) {
  const adjustable = isPde(system) ? [] : design.burst ? system.inputs : settable(system);
  const shown = Object.keys(point).filter((name) => !adjustable.includes(name));
  const readings = design.burst ? [] : targets(system);
  const run = design.burst && `Recorded run: ${["t", ...system.states].join(", ")} on each line`;
  const columns = [
    ...shown.map((name) => numeric(withUnit(name, system))),
    ...[...adjustable, ...readings].map((name) => withUnit(name, system)),
  ];
  return { system, shown, adjustable, readings, run, columns: run ? [...columns, run] : columns };
}

/** Short enough to set by hand, unless the bounds are so narrow that rounding would move the point. */
function setting(value, bounds) {
  const [low, high] = Array.isArray(bounds) ? bounds : [];
  const narrowness = high > low ? Math.ceil(Math.log10(Math.abs(value) / (high - low))) : Infinity;
  return String(Number(value.toPrecision(Math.min(15, SETTING_DIGITS + Math.max(0, narrowness)))));
}

/** `entry` is `{ suggestion, number, typed }`; `typed` is kept up to date as the person types. */
export function batchRow(entry, layout, bounds, onchange) {
  const { system, shown, adjustable, readings, run } = layout;
  const { id, point } = entry.suggestion;

  function bound(name, element, preset = "") {
    element.setAttribute("aria-label", `${name} of point ${entry.number}`);
    element.dataset.key = `${id} ${name}`;
    element.value = own(entry.typed, name) ?? preset;
    // A setting must show in full: its exponent comes last.
    if (preset.length > 6) element.style.minWidth = `${preset.length + 3}ch`;
    element.addEventListener("input", () => {
      entry.typed[name] = element.value;
      onchange();
    });
    return [name, element];
  }

  const settings = adjustable.map((name) =>
    bound(
      name,
      numberInput({ class: "numeric preset" }),
      name in point ? setting(point[name], own(bounds, name)) : "",
    ),
  );
  const results = run
    ? [bound(RUN, h("textarea", { rows: 3, spellcheck: "false", class: "reading" }))]
    : readings.map((name) => bound(name, numberInput({ class: "numeric reading", enterkeyhint: "next" })));
  const numbers = (inputs) => Object.fromEntries(inputs.map(([name, input]) => [name, read(input)]));

  function trajectory() {
    const [[, area]] = results;
    const heading = area.value.trim().split("\n")[0];
    const names = ["t", ...system.states, ...velocities(system).filter((name) => heading.includes(name))];
    const { t, ...values } = read(area, (text) => parseColumns(text, names));
    if (!t.length || t.includes(null))
      throw new TypingError(`The run of point ${entry.number} needs a time on each line.`, area);
    return { kind: "trajectory", t, values: { ...numbers(settings), ...values } };
  }

  return {
    cells: [
      ...shown.map((name) => number(point[name], 7)),
      ...[...settings, ...results].map(([, input]) => input),
    ],
    /** Null while no result is typed. */
    measurement() {
      if (results.every(([, input]) => input.value.trim() === "")) return null;
      const measured = run
        ? trajectory()
        : { kind: "point", values: { ...point, ...numbers([...settings, ...results]) } };
      return { ...measured, suggestion_id: id };
    },
  };
}
