// One suggested run: what to set, when to step and sample, and inputs for what was recorded.

import { facts, h, table } from "../lib/dom.js";
import { number, own, withUnit } from "../lib/format.js";
import { field, fields } from "../lib/forms.js";
import { schedule } from "../lib/plans.js";
import { velocities } from "../lib/system.js";
import { parseColumns, read, readRequired, TypingError } from "../lib/typed.js";
import { entryBoxes, isBlank, numbersIn } from "./batch-row.js";

export function batchRun(entry, { system, design }, onchange) {
  const { point, t: chosen, inputs } = entry.suggestion;
  const boxes = entryBoxes(entry, onchange);
  const stepped = Object.keys(inputs ?? {});
  const steady = system.inputs.filter((name) => !stepped.includes(name));
  const shown = Object.keys(point).filter((name) => !steady.includes(name));
  const preset = (label, name, value) => boxes.preset(label, value, own(design.bounds, name));
  const settings = steady.map((name) => [name, preset(name, name, own(point, name))]);
  const moments = schedule(entry.suggestion).map(({ time, sampled, levels }, index) => {
    const row = `in row ${index + 1}`;
    return {
      time: boxes.preset(`t ${row}`, time, [0, design.burst.duration]),
      levels: new Map([...levels].map(([name, level]) => [name, preset(`${name} ${row}`, name, level)])),
      readings: sampled ? system.states.map((name) => boxes.reading(`${name} ${row}`)) : null,
    };
  });
  const samples = moments.filter(({ readings }) => readings);
  const area =
    !chosen && boxes.bind("recorded run", h("textarea", { rows: 3, spellcheck: "false", class: "reading" }));

  function timetable() {
    const measured = chosen ? system.states : [];
    const columns = [
      `At ${withUnit("t", system)}`,
      ...stepped.map((name) => `Set ${withUnit(name, system)}`),
      ...measured.map((name) => `Read ${withUnit(name, system)}`),
    ];
    const rows = moments.map(({ time, levels, readings }) => [
      time,
      ...stepped.map((name) => levels.get(name)),
      ...(readings ?? measured.map(() => null)),
    ]);
    const onpaste = (event) =>
      pasteCells(
        event,
        samples.map(({ readings }) => readings),
      );
    return h("div", { class: "timetable", onpaste }, table(columns, rows));
  }

  function pasted() {
    const heading = area.value.trim().split("\n")[0];
    const names = ["t", ...system.states, ...velocities(system).filter((name) => heading.includes(name))];
    const columns = read(area, (text) => parseColumns(text, names));
    if (!columns.t.length || columns.t.includes(null))
      throw new TypingError(`The run of point ${entry.number} needs a time on each line.`, area);
    return columns;
  }

  const typed = () => ({
    t: samples.map(({ time }) => readRequired(time)),
    ...Object.fromEntries(
      system.states.map((name, column) => [name, samples.map(({ readings }) => read(readings[column]))]),
    ),
  });

  function profile(name) {
    const steps = moments.filter(({ levels }) => levels.has(name));
    const t = steps.map(({ time }) => readRequired(time));
    const early = t.findIndex((time, index) => time <= t[index - 1]);
    if (early > 0) {
      const message = `The steps of ${name} in run ${entry.number} must follow one another in time.`;
      throw new TypingError(message, steps[early].time);
    }
    return { t, values: steps.map(({ levels }) => readRequired(levels.get(name))) };
  }

  const unread = () => samples.filter(({ readings }) => readings.every(isBlank)).length;
  const label = (name) => (system.states.includes(name) ? "Start at " : "") + withUnit(name, system);
  return {
    content: [
      shown.length > 0 && facts(shown.map((name) => [label(name), number(point[name], 7)])),
      settings.length > 0 && fields(settings.map(([name, input]) => field(withUnit(name, system), input))),
      moments.length > 0 && timetable(),
      area && fields(field(`Recorded run: ${["t", ...system.states].join(", ")} on each line`, area)),
    ],
    /** How many of the chosen times have no reading. */
    unread,
    /** Null while no result is typed. */
    measurement() {
      if (area ? isBlank(area) : unread() === samples.length) return null;
      const { t, ...values } = area ? pasted() : typed();
      const profiles = Object.fromEntries(stepped.map((name) => [name, profile(name)]));
      return { kind: "trajectory", t, values: { ...numbersIn(settings), ...values }, inputs: profiles };
    },
  };
}

/** Cells copied from a spreadsheet fill the boxes below and beside the one in hand, if they all fit. */
function pasteCells(event, grid) {
  const lines = event.clipboardData.getData("text").trimEnd().split(/\r?\n/);
  const cells = lines.map((line) => line.split("\t"));
  const top = grid.findIndex((row) => row.includes(event.target));
  if (top < 0 || cells.flat().length < 2) return;
  const left = grid[top].indexOf(event.target);
  const places = cells.flatMap((row, down) => row.map((text, by) => [grid[top + down]?.[left + by], text]));
  if (!places.every(([input]) => input)) return;
  event.preventDefault();
  for (const [input, text] of places) {
    input.value = text;
    input.dispatchEvent(new Event("input"));
  }
}
