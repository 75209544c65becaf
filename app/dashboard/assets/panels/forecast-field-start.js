// Where the forecast of a PDE starts: a shape, or a recorded snapshot.

import { h } from "../lib/dom.js";
import { own, withUnit } from "../lib/format.js";
import { field, numberInput, select } from "../lib/forms.js";
import { AXES, isPlanar, reordered, rising, tabulated, valueIn } from "../lib/grids.js";
import { initialSlope, samples, valueAt } from "../lib/series.js";
import { velocities } from "../lib/system.js";
import { read, readRequired, TypingError } from "../lib/typed.js";
import { byName, positive, short, span } from "./forecast-start.js";
import { spaced } from "./forecast-times.js";
import { OVERVIEW_SAMPLES } from "./recordings.js";

// By the number of axes: the positions along each for a shape, for a snapshot, and for all the snapshots.
// A line is hardly ever thinned, since that would shift a periodic boundary.
const POSITIONS = [
  { shape: 128, snapshot: 1024, whole: 1024 },
  { shape: 64, snapshot: 128, whole: 64 },
  { shape: 24, snapshot: 32, whole: 20 },
];
const [LINE_TIMES, PLANE_TIMES, PLANE_VALUES, SLOPE_SNAPSHOTS] = [81, 21, 300_000, 5];
const SHAPES = {
  pulse: (share) => Math.exp(-(((share - 0.5) * 12) ** 2)),
  wave: (share) => Math.sin(2 * Math.PI * share),
};

export function pdeStart(system) {
  const axes = AXES.slice(0, system.space.length);
  const [positions, names] = [POSITIONS[axes.length - 1], system.space.join(", ")];
  const [left, right, height] = [-8, 8, 1].map((value) => numberInput({ value }));
  const duration = numberInput({ name: "duration", value: 5 });
  const boundary = select({ name: "boundary" }, [
    ["periodic", "Periodic"],
    ["fixed", "Fixed"],
    ["insulated", "Insulated"],
  ]);
  const boxes = byName(system.inputs, (name) => numberInput({ name: `inputs.${name}` }));
  const shape = h(
    "div",
    { class: "contents" },
    field(`From ${names}`, left),
    field(`To ${names}`, right),
    field("Height", height),
  );
  let [outline, run] = [null, null];
  const isRecorded = (name) => Array.isArray(own(outline?.values, name));
  const follows = (name) => isRecorded(name) && read(boxes[name]) === null;

  /** Of a plane, only the snapshots that the forecast needs. */
  async function refine(fetchPart) {
    if (!isPlanar(outline) || system.inputs.some((name) => follows(name) && outline.values[name].length > 1))
      return (run = await fetchPart(positions.whole));
    const count = Math.min(outline.lengths.t, system.order === 2 ? SLOPE_SNAPSHOTS : 1);
    const index = (step) => (outline.t[0] <= outline.t.at(-1) ? step : outline.lengths.t - 1 - step);
    const cuts = await Promise.all(
      tabulated([count], ([step]) => fetchPart(positions.snapshot, { t: index(step) })),
    );
    const joined = (name) =>
      isRecorded(name) ? cuts.flatMap(({ values }) => values[name]) : outline.values[name];
    run = { ...cuts[0], t: cuts.flatMap(({ t }) => t), values: byName(Object.keys(outline.values), joined) };
  }

  /** `value(series)` in each cell, from the cell's known samples over time. Positions rise. */
  function overCells(name, value) {
    const orders = axes.map((axis) => rising(run[axis]));
    const series = (cell) => run.t.map((_, step) => valueIn(run.values[name], [step, ...cell]));
    const grid = tabulated(
      orders.map(({ length }) => length),
      (cell) => value(samples(run.t, series(cell))) ?? null,
    );
    return reordered(grid, orders);
  }

  function fromSnapshot() {
    const start = Math.min(...run.t);
    const grid = byName(axes, (axis) => run[axis].toSorted((a, b) => a - b));
    const first = (name) => overCells(name, ([known]) => (known?.[0] === start ? known[1] : null));
    const slope = (known) => (known.length > 2 ? initialSlope(known)[0] : null);
    // A gap in a line is bridged. In a plane it is an obstacle, which the service goes around.
    const along = (known) => grid.x.map((at) => valueAt(known, at));
    const bridged = (values) => (isPlanar(run) ? values : along(samples(grid.x, values)));
    const initial = byName([...system.states, ...velocities(system)], (name) =>
      bridged(system.states.includes(name) ? first(name) : overCells(name.slice(0, -"_t".length), slope)),
    );
    return { start, grid, initial };
  }

  function fromShape(name) {
    const [from, to, peak] = [left, right, height].map(readRequired);
    if (to <= from)
      throw new TypingError(`To ${names}: it must be greater than where the range starts.`, right);
    const shares = spaced(0, 1, positions.shape + 1).slice(0, boundary.value === "periodic" ? -1 : undefined);
    const lengths = axes.map(() => shares.length);
    const value = (cell) => cell.reduce((product, index) => product * SHAPES[name](shares[index]), peak);
    return {
      start: 0,
      grid: byName(axes, () => shares.map((share) => from + share * (to - from))),
      initial: {
        ...byName(system.states, () => tabulated(lengths, value)),
        ...byName(velocities(system), () => tabulated(lengths, () => 0)),
      },
    };
  }

  function timeCount(grid) {
    if (axes.length === 1) return Math.max(LINE_TIMES, Math.min(run?.t.length ?? 0, 256));
    const values = Object.values(grid).reduce(
      (product, { length }) => product * length,
      system.states.length,
    );
    return Math.max(2, Math.min(PLANE_TIMES, Math.floor(PLANE_VALUES / values)));
  }

  /** An input at each of the times, on the lines between its samples. Where it has none, it is 0. */
  function recordedInput(name, t) {
    const series = overCells(name, (known) => ({ known }));
    const at = (node, time) =>
      Array.isArray(node) ? node.map((inner) => at(inner, time)) : (valueAt(node.known, time) ?? 0);
    const isSteady = isPlanar(run) && outline.values[name].length === 1;
    return isSteady ? at(series, t[0]) : t.map((time) => at(series, time));
  }

  return {
    sources: [
      ["pulse", "A pulse"],
      ["wave", "A sine wave"],
    ],
    fields: [
      shape,
      ...system.inputs.map((name) => field(`Input ${withUnit(name, system)}`, boxes[name])),
      field("Boundary", boundary),
      field("Duration", duration),
    ],
    prefill(chosen) {
      outline = run = chosen;
      shape.hidden = Boolean(run);
      if (run && run.t.length > 1) duration.value = short(wholeSpan(run));
      for (const [name, box] of Object.entries(boxes)) {
        box.placeholder = isRecorded(name) ? "as recorded" : "";
        box.value = isRecorded(name) ? "" : box.value || short(own(run?.values, name));
      }
    },
    refine,
    request(source) {
      const { start, grid, initial } = run ? fromSnapshot() : fromShape(source);
      const t = spaced(start, positive(duration), timeCount(grid));
      const input = (name) => (follows(name) ? recordedInput(name, t) : readRequired(boxes[name]));
      return { t, ...grid, initial, inputs: byName(system.inputs, input), boundary: boundary.value };
    },
  };
}

/** An overview keeps every so many snapshots from the first on, and so may stop short of the last. */
function wholeSpan({ t, lengths }) {
  if (!lengths) return span(t);
  return (span(t) * (lengths.t - 1)) / ((t.length - 1) * Math.ceil(lengths.t / OVERVIEW_SAMPLES));
}
