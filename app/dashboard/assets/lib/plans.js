// What a design allows, and what a suggestion asks for.

import { number, words } from "./format.js";

const SETTING_DIGITS = 5;

/** An entry of `design.bounds`, with `[low, high]` as an object too. */
export const dialOf = (bound) => (Array.isArray(bound) ? { low: bound[0], high: bound[1] } : (bound ?? {}));

/** Short enough to set by hand, unless it is a dial's own value, or rounding would move it within its range. */
export function setting(value, bound) {
  const { low, high, step } = dialOf(bound);
  const narrowness = high > low && !step ? Math.ceil(Math.log10(Math.abs(value) / (high - low))) : Infinity;
  return String(Number(value.toPrecision(Math.min(15, SETTING_DIGITS + Math.max(0, narrowness)))));
}

/** A run's chosen samples and steps in order of time, as `{ time, sampled, levels }` with levels by input. */
export function schedule({ t, inputs }) {
  const moments = new Map((t ?? []).map((time) => [time, { time, sampled: true, levels: new Map() }]));
  for (const [name, profile] of Object.entries(inputs ?? {})) {
    profile.t.forEach((time, index) => {
      if (!moments.has(time)) moments.set(time, { time, sampled: false, levels: new Map() });
      moments.get(time).levels.set(name, profile.values[index]);
    });
  }
  return [...moments.values()].sort((a, b) => a.time - b.time);
}

/** A suggestion from an earlier version of the service has only the parts of its score. */
export const whyChosen = ({ reason, parts }) =>
  reason ||
  Object.entries(parts)
    .map(([name, value]) => `${words(name)}\u00a0${number(value, 2)}`)
    .join(", ");
