// The values to which the lab can set each variable, and how many levels an input takes in a run.

import { code, fill, h, hint, table } from "../lib/dom.js";
import { own } from "../lib/format.js";
import { numberInput, textInput } from "../lib/forms.js";
import { dialOf } from "../lib/plans.js";
import { parseNumber, read, readRequired, splitLine, TypingError } from "../lib/typed.js";

const COLUMNS = ["Variable", "Lowest", "Highest", "In steps of", "Log scale", "Or only these values"];
const LEVELS = "Levels in a run";

/** `design` holds the values to show. */
export function boundsTable(design) {
  const element = h("div", { class: "bounds" });
  const rows = new Map();
  let [names, stepped] = [null, null];

  /** `steppable` are the inputs that can change within a run. */
  function follow(variables, steppable) {
    if (String(names) === String(variables) && String(stepped) === String(steppable)) return;
    [names, stepped] = [variables, steppable];
    for (const name of names.filter((one) => !rows.has(one)))
      rows.set(name, dialRow(name, own(design?.bounds, name), own(design?.burst?.steps, name)));
    const cells = names.map((name) => [
      code(name),
      ...rows.get(name).inputs,
      ...(stepped.length ? [stepped.includes(name) && rows.get(name).levels] : []),
    ]);
    fill(
      element,
      names.length
        ? [
            table(stepped.length ? [...COLUMNS, LEVELS] : COLUMNS, cells, { stacked: true }),
            hint(
              "Give the lowest and highest value, or a list such as 1, 2, 5. Leave out a state whose start your equations give.",
              stepped.length > 0 && " With several levels, an input is driven in steps during each run.",
            ),
          ]
        : hint("Name the states above, then give their bounds here."),
    );
  }

  const given = (chosen, value) =>
    Object.fromEntries(chosen.map((name) => [name, value(rows.get(name))]).filter(([, one]) => one !== null));
  return {
    element,
    follow,
    read: () => given(names, (row) => row.bound()),
    steps: () => given(stepped, (row) => read(row.levels)),
  };
}

function dialRow(name, bound, levelCount) {
  const dial = dialOf(bound);
  const at = (part, label, attributes) => ({
    name: ["design.bounds", name, part].filter(Boolean).join("."),
    "aria-label": `${label} ${name}`,
    ...attributes,
  });
  const low = numberInput(at("", "Lowest", { value: dial.low }));
  const high = numberInput(at("high", "Highest", { value: dial.high }));
  const step = numberInput(at("step", "Step of", { value: dial.step }));
  const log = h("input", at("scale", "Log scale:", { type: "checkbox", checked: dial.scale === "log" }));
  const listed = textInput(
    at("values", "Only values of", { value: dial.values?.join(", "), class: "listed" }),
  );
  const levels = numberInput({
    name: `design.burst.steps.${name}`,
    "aria-label": `Levels of ${name} in a run`,
    value: levelCount,
    placeholder: 1,
  });

  // A list takes the place of the range, which stays as typed in case the list is emptied again.
  function followList() {
    for (const input of [low, high, step, log]) input.disabled = Boolean(listed.value.trim());
  }
  listed.addEventListener("input", followList);
  followList();

  return {
    inputs: [low, high, step, log, listed],
    levels,
    /** Null if nothing is typed. */
    bound() {
      if (listed.value.trim()) return { values: read(listed, parseValues) };
      if ([low, high, step].every(({ value }) => !value.trim())) return null;
      const ends = { low: readRequired(low), high: readRequired(high) };
      if (!log.checked && read(step) === null) return [ends.low, ends.high];
      return { ...ends, scale: log.checked ? "log" : "linear", step: read(step) ?? undefined };
    },
  };
}

function parseValues(text) {
  if (/^[+-]?\d+,\d+$/.test(text.trim()))
    throw new TypingError(
      `“${text.trim()}” could be one value or two; put a space after a comma that separates`,
    );
  return splitLine(text)
    .map(parseNumber)
    .filter((one) => one !== null);
}
