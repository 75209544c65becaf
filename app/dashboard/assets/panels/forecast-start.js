// Where the forecast of an ODE starts: typed values, or a recorded run.

import { own, withUnit } from "../lib/format.js";
import { field, numberInput } from "../lib/forms.js";
import { initialSlope, samples, valueAt } from "../lib/series.js";
import { velocities } from "../lib/system.js";
import { parseUncertain, read, readRequired, TypingError } from "../lib/typed.js";
import { forecastTimes, recordedTimes } from "./forecast-times.js";

export const short = (value, digits = 7) =>
  Number.isFinite(value) ? String(Number(value.toPrecision(digits))) : "";
export const byName = (names, value) =>
  Object.fromEntries(names.map((name, index) => [name, value(name, index)]));
export const span = (values) => Math.max(...values) - Math.min(...values);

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

export function positive(input) {
  const value = readRequired(input);
  if (value <= 0) throw new TypingError("Duration: it must be greater than 0.", input);
  return value;
}
