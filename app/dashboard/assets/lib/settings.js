// What the page calls each setting, and merge patches of the settings.

import { capitalized, own, words } from "./format.js";

// A label, and help where the API's description doesn't suit a form. A * stands for a name.
const CONTROLS = {
  name: ["Name"],
  seed: ["Random seed", "The same seed, settings and data give the same model"],
  "system.states": ["States", "Such as x, y"],
  "system.inputs": ["Inputs", "Controls that are set or recorded"],
  "system.order": ["Order"],
  "system.space": ["Space axes", "For a PDE: x, or x, y in a plane, or x, y, z"],
  "system.units": ["Units", "Such as x=m, t=s"],
  "library.degree": ["Polynomial degree", "Products of variables up to this degree"],
  "library.spatial_order": ["Highest derivative in space", "4 at most"],
  "library.position_degree": ["Degree in position", "Lets coefficients vary with position; 3 at most"],
  "library.terms": ["More terms", "Such as sin(x), x/(1+x)"],
  "library.fourier": ["Harmonics", "Adds sin(k*x) and cos(k*x) of each state"],
  "library.grow": ["Let the library grow", "Tries other terms too. Automatic does so unless you list any"],
  "library.constants": ["Constants in those terms", "Such as K, n=2, c=0.1..5. They are fitted"],
  "library.require": ["Required terms"],
  "library.require.*": ["Terms required in *"],
  "library.exclude": ["Excluded terms"],
  "library.exclude.*": ["Terms excluded from *"],
  models: ["Your own equations"],
  "sensors.*.noise": ["Kind of noise of *", "Auto learns it from the data"],
  "sensors.*.scale": ["Noise level of *", "A standard deviation, if known"],
  "sensors.*.range": ["Range of *", "Such as 0, 10; write none for an open end"],
  "sensors.*.period": ["Wrapping period of *", "Such as 360 for an angle"],
  "sensors.*.hold": ["* is held between samples", "For an input"],
  "design.bounds": ["Bounds"],
  "design.bounds.*": ["Bounds of *"],
  "design.pool": ["List of candidates"],
  "design.snapshots": ["From the snapshots sent"],
  "design.burst": ["The instrument records"],
  "design.burst.duration": ["Duration of a run"],
  "design.burst.samples": ["Samples in a run", "At least 5, or 2 with your own equations"],
  "design.burst.times": ["Sample times", "Choosing them pays where samples are few"],
  "design.burst.min_gap": ["Least time between samples", "How soon you can take the next"],
  "design.burst.steps": ["Levels in a run"],
  "design.burst.start": ["Each run starts", "If you can set only the inputs, start where the last ended"],
  "design.constraints": ["Constraints", "Such as x + y <= 40, or a + b == 1 for a mixture"],
  "design.cost": ["Cost of a point", "An expression, or a column of the candidates"],
  "design.repeats": ["Repeat measured points", "Whether a point may be suggested again"],
  "acquisition.strategy": ["Strategy", "How the next points are chosen"],
  "acquisition.alpha": ["Weight of uncertainty", "Against distance, in the hybrid strategy"],
  "acquisition.batch_size": ["Points in a batch"],
  "acquisition.initial_points": ["Points spread out first", "Before the model starts to choose"],
  "acquisition.lease_seconds": ["Seconds that a point is held"],
  "inference.draws": ["Posterior draws", "Empty for as many as convergence needs"],
  "inference.threshold": ["Threshold", "The smallest coefficient kept, if selection is by threshold"],
  "inference.temperatures": ["Temperatures", "For reSGLD: rising, starting at 1"],
  "stopping.budget": ["Budget", "Measurements; empty for no limit"],
  "stopping.cost_budget": ["Cost budget", "Empty for no limit"],
  "stopping.probability": ["Probability to stop at", "Of the leading model or set of terms, such as 0.99"],
  "stopping.total_error_bar": ["Target Total Error Bar", "Such as 1e-3; stops when reached"],
};

const PATH = /\b((?:system|library|sensors|design|acquisition|inference|stopping)(?:\.[\p{L}\p{N}_]+)+)/u;

/** The label and help of a dotted path. A setting that isn't listed is called by its last word. */
export function control(path) {
  const steps = path.split(".");
  for (const index of [-1, 1, 2]) {
    const listed = own(CONTROLS, steps.map((step, at) => (at === index ? "*" : step)).join("."));
    if (listed) return { label: listed[0].replace("*", () => steps[index]), help: listed[1] };
  }
  if (/^\d+$/.test(steps.at(-1))) return control(steps.slice(0, -1).join("."));
  return { label: capitalized(words(steps.at(-1))) };
}

/** A message of the service in parts, where `show(label, path)` stands for each setting that it names. */
export const withControls = (message, show) =>
  message.split(PATH).map((part, index) => (index % 2 ? show(control(part).label, part) : part));

export const nameControls = (message) => withControls(message, (label) => `“${label}”`).join("");

export const isObject = (value) => value !== null && typeof value === "object" && !Array.isArray(value);

export const settingAt = (settings, path) => path.split(".").reduce(own, settings);

/** The merge patch that turns `before` into `after`, or undefined if they are equal. */
export function difference(before, after) {
  if (!isObject(before) || !isObject(after))
    return JSON.stringify(before ?? null) === JSON.stringify(after ?? null) ? undefined : (after ?? null);
  const changes = Object.keys({ ...before, ...after })
    .map((name) => [name, difference(own(before, name), own(after, name))])
    .filter(([, change]) => change !== undefined);
  return changes.length ? Object.fromEntries(changes) : undefined;
}

/** The merge patch that undoes `patch` on `settings`. */
export function inverse(patch, settings) {
  if (!isObject(patch) || !isObject(settings)) return settings ?? null;
  return Object.fromEntries(
    Object.keys(patch).map((name) => [name, inverse(patch[name], own(settings, name))]),
  );
}

/** Each change of a patch in words. */
export function describePatch(patch, path = "") {
  if (isObject(patch))
    return Object.entries(patch).flatMap(([name, inner]) =>
      describePatch(inner, path ? `${path}.${name}` : name),
    );
  if (path.endsWith(".range") && patch?.includes(null) && patch[0] !== patch[1])
    return [
      `“${control(path).label}” to ${patch[0] === null ? "at most" : "at least"} ${patch[0] ?? patch[1]}`,
    ];
  const shown = [patch]
    .flat()
    .map((item) =>
      isObject(item) ? JSON.stringify(item) : typeof item === "boolean" ? (item ? "yes" : "no") : item,
    )
    .map((item) => item ?? "none")
    .join(", ");
  return [`“${control(path).label}” to ${patch === null ? "its default" : shown || "none"}`];
}
