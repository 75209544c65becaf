// The times of a forecast: close enough together that the plot shows each swing, and no false beats.

const FIRST_COUNT = 601;
// Times by variables. Every draw is held at once, so this bounds the worker's memory.
const MOST_VALUES = 60_000;
// A sine wave with 20 samples in a period leaves the line between its neighbours by this share of its range.
const ROUGH = 0.025;
const [PROBES, FEWEST_ROUGH] = [16, 6];

export const spaced = (start, length, points) =>
  Array.from({ length: points }, (_, index) => start + (length * index) / (points - 1));

/** Even times, and a few between the first ones: samples a whole period apart would look smooth. */
export function forecastTimes(start, duration, points = FIRST_COUNT) {
  const even = spaced(start, duration, points);
  return even.flatMap((time, index) =>
    index < PROBES ? [time, time + 0.382 * (even[index + 1] - time)] : [time],
  );
}

/** A run's own times, so that its recorded inputs act as they did in the fit, then even ones past its end. */
export function recordedTimes(times, duration) {
  const end = Math.min(...times) + duration;
  const within = [...new Set(times)].filter((time) => time <= end).sort((a, b) => a - b);
  const [last, rest] = [within.at(-1), end - within.at(-1)];
  const steps = Math.min(Math.round((Math.max(within.length, FIRST_COUNT) * rest) / duration), FIRST_COUNT);
  return steps ? [...within, ...spaced(last, rest, steps + 1).slice(1)] : within;
}

export const isDriven = ({ inputs }) => Object.values(inputs).some(Array.isArray);

/** Fewer for a forecast with many swings, which would otherwise take many minutes. */
export const drawsFor = (times) => Math.round(Math.min(400, Math.max(100, 1e6 / times.length)));

/** Null if an ODE's forecast is fine enough. Otherwise the count to ask for, and whether it is any more. */
export function finerCount({ t, mean, lower, upper }) {
  const roughness = Math.max(
    ...Object.keys(mean).map((name) => roughnessOf(t, mean[name], lower[name], upper[name])),
  );
  if (roughness <= ROUGH) return null;
  const [count, most] = [t.length - PROBES, Math.floor(MOST_VALUES / Object.keys(mean).length)];
  // Roughness goes as the square of the step, until there are too few samples in a period to tell.
  const factor = roughness > 10 * ROUGH ? 8 : Math.ceil(Math.sqrt((1.5 * roughness) / ROUGH));
  return { count: Math.min(factor * (count - 1) + 1, most), possible: count < most };
}

/** A lone corner, as where an input switches, doesn't count. */
function roughnessOf(t, mean, ...edges) {
  const known = [mean, ...edges].flat().filter((value) => value !== null);
  const range =
    known.reduce((a, b) => Math.max(a, b), -Infinity) - known.reduce((a, b) => Math.min(a, b), Infinity);
  const bends = [];
  for (let row = 1; row + 1 < t.length && mean[row + 1] !== null; row++) {
    const along = (t[row] - t[row - 1]) / (t[row + 1] - t[row - 1]);
    bends.push(Math.abs(mean[row] - (1 - along) * mean[row - 1] - along * mean[row + 1]));
  }
  return bends.sort((a, b) => b - a)[FEWEST_ROUGH - 1] / range || 0;
}
