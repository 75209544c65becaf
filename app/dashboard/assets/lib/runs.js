// What runs are called, and what the fit left out of them.

/** Shared by all versions of a measurement: a correction changes only the first eight digits of the id. */
export const lineage = (id) => id.slice(8) || id;

/** Each run's name by lineage: the lab's label, or else its number. `measurements` come oldest first. */
export function runNames(measurements) {
  const runs = new Map(
    measurements.filter(({ kind }) => kind !== "point").map((run) => [lineage(run.id), run]),
  );
  return new Map(
    [...runs].map(([key, { kind, label }], index) => [
      key,
      label || `${kind === "field" ? "Field" : "Run"} ${index + 1}`,
    ]),
  );
}

/** Of a run as a result names it. */
export const runName = ({ measurement, label }, names) =>
  label || (names.get(lineage(measurement)) ?? "An older run");

export const replayCurves = (comparisons) => comparisons.flatMap(({ replays = [] }) => replays);

export const fieldMaps = (comparisons) => comparisons.flatMap(({ maps = [] }) => maps);

/** By name, the `[time, value]` pairs of one run that the fit left out. */
export const leftOut = (comparisons, id) =>
  new Map(
    replayCurves(comparisons)
      .filter(({ measurement }) => measurement === id)
      .map(({ name, left_out: samples }) => [name, samples]),
  );
