// Where a forecast starts: typed values or a recorded run for an ODE, a shape or a snapshot for a PDE.

import { h } from "../lib/dom.js";
import { own, withUnit } from "../lib/format.js";
import { field, numberInput, select } from "../lib/forms.js";
import { initialSlope, samples, valueAt } from "../lib/series.js";
import { velocities } from "../lib/system.js";
import { parseUncertain, read, readRequired, TypingError } from "../lib/typed.js";
import { forecastTimes, recordedTimes, spaced } from "./forecast-times.js";

const [PDE_TIMES, POSITIONS] = [81, 128];
const SHAPES = {
  pulse: (share) => Math.exp(-(((share - 0.5) * 12) ** 2)),
  wave: (share) => Math.sin(2 * Math.PI * share),
};

const short = (value, digits = 7) =>
  Number.isFinite(value) ? String(Number(value.toPrecision(digits))) : "";
const byName = (names, value) => Object.fromEntries(names.map((name, index) => [name, value(name, index)]));
const span = (values) => Math.max(...values) - Math.min(...values);

/** A written model needs a start only for a measured state to which it gives no initial value. */
function needsStart(name, models) {
  const isState = ({ equations }) =>
    [`${name}_t`, `${name}_tt`, `${name}t`].some((key) => own(equations, key));
  return !models.length || models.some((one) => isState(one) && own(one.initial, name) === undefined);
}

export function odeStart(system, models = []) {
  const moving = [...system.states, ...velocities(system)].filter((name) => needsStart(name, models));
  const fromZero = models.some(({ initial }) => Object.keys(initial).length);
  const boxes = byName([...moving, ...system.inputs], (name) =>
    numberInput({ name: `${moving.includes(name) ? "initial" : "inputs"}.${name}` }),
  );
  const duration = numberInput({ name: "duration", value: 10 });
  const label = (name) => `${moving.includes(name) ? "Initial" : "Input"} ${withUnit(name, system)}`;
  let run = null;
  const recorded = (name) => Array.isArray(own(run?.values, name)) && samples(run.t, run.values[name]);

  function firstValue(name) {
    if (recorded(name)) return short(recorded(name)[0]?.[1]);
    if (!velocities(system).includes(name)) return short(own(run.values, name));
    const [slope, error] = initialSlope(recorded(name.slice(0, -"_t".length)));
    return error > 0 ? `${short(slope, 4)} ± ${short(error, 2)}` : short(slope);
  }

  return {
    sources: [["typed", "Typed values"]],
    fields: [
      ...Object.entries(boxes).map(([name, box]) => field(label(name), box)),
      field("Duration", duration),
    ],
    /** Fill the inputs from a run, or the empty ones from an example point. */
    prefill(chosen, example) {
      run = chosen;
      if (run) duration.value = short(fromZero ? Math.max(...run.t) : span(run.t));
      for (const [name, box] of Object.entries(boxes)) {
        box.placeholder = system.inputs.includes(name) && recorded(name) ? "as recorded" : "";
        if (run) box.value = box.placeholder ? "" : firstValue(name);
        else box.value ||= short(own(example, name));
      }
    },
    request(_, points) {
      const length = positive(duration);
      const driven = system.inputs.some((name) => recorded(name) && read(boxes[name]) === null);
      const t = driven
        ? recordedTimes(fromZero ? [0, ...run.t] : run.t, length)
        : forecastTimes(run && !fromZero ? Math.min(...run.t) : 0, length, points);
      const input = (name) => {
        const known = recorded(name);
        return known
          ? (read(boxes[name]) ?? t.map((time) => valueAt(known, time)))
          : readRequired(boxes[name]);
      };
      const start = byName(moving, (name) => read(boxes[name], parseUncertain));
      const uncertain = moving.filter((name) => start[name].error > 0);
      return {
        t,
        initial: byName(moving, (name) => start[name].value),
        initial_uncertainty: byName(uncertain, (name) => start[name].error),
        inputs: byName(system.inputs, input),
      };
    },
  };
}

export function pdeStart(system) {
  const [left, right, height] = [-8, 8, 1].map((value) => numberInput({ value }));
  const duration = numberInput({ name: "duration", value: 5 });
  const boundary = select({ name: "boundary" }, [
    ["periodic", "Periodic"],
    ["fixed", "Fixed"],
  ]);
  const boxes = byName(system.inputs, (name) => numberInput({ name: `inputs.${name}` }));
  const [axis] = system.space;
  const shape = h(
    "div",
    { class: "contents" },
    field(`From ${axis}`, left),
    field(`To ${axis}`, right),
    field("Height", height),
  );
  let run = null;

  function fromSnapshot() {
    const first = run.t.indexOf(Math.min(...run.t));
    const x = run.x.toSorted((a, b) => a - b);
    const profile = (name) => {
      const known = samples(run.x, run.values[name][first]);
      return x.map((at) => valueAt(known, at));
    };
    return { start: run.t[first], x, initial: byName(system.states, profile) };
  }

  function fromShape(name) {
    const [from, to, peak] = [left, right, height].map(readRequired);
    if (to <= from)
      throw new TypingError(`To ${axis}: it must be greater than where the range starts.`, right);
    const shares = spaced(0, 1, POSITIONS + 1).slice(0, boundary.value === "periodic" ? -1 : undefined);
    const initial = byName(system.states, () => shares.map((share) => peak * SHAPES[name](share)));
    return { start: 0, x: shares.map((share) => from + share * (to - from)), initial };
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
      run = chosen;
      shape.hidden = Boolean(run);
      if (run && run.t.length > 1) duration.value = short(span(run.t));
      for (const [name, box] of Object.entries(boxes)) box.value ||= short(own(run?.values, name));
    },
    refine: (finer) => (run = finer),
    request(source) {
      const { start, x, initial } = run ? fromSnapshot() : fromShape(source);
      const inputs = byName(system.inputs, (name) => readRequired(boxes[name]));
      return {
        t: spaced(start, positive(duration), Math.max(PDE_TIMES, Math.min(run?.t.length ?? 0, 256))),
        x,
        initial,
        inputs,
        boundary: boundary.value,
      };
    },
  };
}

function positive(input) {
  const value = readRequired(input);
  if (value <= 0) throw new TypingError("Duration: it must be greater than 0.", input);
  return value;
}
