// One suggested point, with inputs for what was measured there.

import { numeric } from "../lib/dom.js";
import { number, own, withUnit } from "../lib/format.js";
import { numberInput } from "../lib/forms.js";
import { setting } from "../lib/plans.js";
import { isPde, settable, targets } from "../lib/system.js";
import { read } from "../lib/typed.js";

/** Which of a point's values are only shown, which may be corrected, and which are typed in. */
export function batchLayout(system, point) {
  const adjustable = isPde(system) ? [] : settable(system);
  const shown = Object.keys(point).filter((name) => !adjustable.includes(name));
  const readings = targets(system);
  const columns = [
    ...shown.map((name) => numeric(withUnit(name, system))),
    ...[...adjustable, ...readings].map((name) => withUnit(name, system)),
  ];
  return { shown, adjustable, readings, columns };
}

/**
 * Makes the boxes of an `entry`, which is `{ suggestion, number, typed }`.
 * `typed` is kept up to date as the person types.
 */
export function entryBoxes(entry, onchange) {
  function bind(name, element, preset = "") {
    element.setAttribute("aria-label", `${name} of point ${entry.number}`);
    element.dataset.key = `${entry.suggestion.id} ${name}`;
    element.value = own(entry.typed, name) ?? preset;
    // A setting must show in full: its exponent comes last.
    if (preset.length > 6) element.style.minWidth = `${preset.length + 3}ch`;
    element.addEventListener("input", () => {
      entry.typed[name] = element.value;
      onchange();
    });
    return element;
  }
  return {
    bind,
    preset: (name, value, bound) =>
      bind(name, numberInput({ class: "numeric preset" }), value === undefined ? "" : setting(value, bound)),
    reading: (name) => bind(name, numberInput({ class: "numeric reading", enterkeyhint: "next" })),
  };
}

export const isBlank = (input) => input.value.trim() === "";

/** From `[name, input]` pairs. */
export const numbersIn = (inputs) => Object.fromEntries(inputs.map(([name, input]) => [name, read(input)]));

export function batchRow(entry, { shown, adjustable, readings }, bounds, onchange) {
  const { point } = entry.suggestion;
  const boxes = entryBoxes(entry, onchange);
  const settings = adjustable.map((name) => [name, boxes.preset(name, own(point, name), own(bounds, name))]);
  const results = readings.map((name) => [name, boxes.reading(name)]);
  return {
    cells: [
      ...shown.map((name) => number(point[name], 7)),
      ...[...settings, ...results].map(([, input]) => input),
    ],
    /** Null while no result is typed. */
    measurement: () =>
      results.every(([, input]) => isBlank(input))
        ? null
        : { kind: "point", values: { ...point, ...numbersIn([...settings, ...results]) } },
  };
}
