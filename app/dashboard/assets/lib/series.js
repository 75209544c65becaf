// Reading values off a recorded series, to start a forecast from it.

const SLOPE_SAMPLES = 9;

/** The known samples of a series, as `[position, value]` in rising order. */
export function samples(axis, values) {
  return axis
    .map((at, index) => [at, values[index]])
    .filter(([, value]) => value !== null)
    .sort((a, b) => a[0] - b[0]);
}

/** Linear between samples, and constant beyond them. */
export function valueAt(known, at) {
  let [next, end] = [0, known.length];
  while (next < end) {
    const middle = (next + end) >> 1;
    if (known[middle][0] > at) end = middle;
    else next = middle + 1;
  }
  if (next === 0 || next === known.length) return known.at(next ? -1 : 0)?.[1];
  const [[left, low], [right, high]] = [known[next - 1], known[next]];
  return low + ((high - low) * (at - left)) / (right - left);
}

/** The slope at the start and its standard error, from a least-squares parabola through the first samples. */
export function initialSlope(known) {
  const first = known.slice(0, SLOPE_SAMPLES);
  const dot = (a, b) => a.reduce((sum, value, index) => sum + value * b[index], 0);
  const share = (vector, basis) => dot(vector, basis) / dot(basis, basis);
  const without = (vector, basis) =>
    vector.map((value, index) => value - share(vector, basis) * basis[index]);
  const [ones, times, values] = [
    first.map(() => 1),
    first.map(([at]) => at - first[0][0]),
    first.map(([, value]) => value),
  ];
  const squares = times.map((time) => time ** 2);
  const line = without(times, ones);
  const bend = [ones, line].reduce(without, squares);
  const residuals = [ones, line, bend].reduce(without, values);
  const tilt = share(squares, line);
  const variance = dot(residuals, residuals) / (first.length - 3);
  return [
    share(values, line) - tilt * share(values, bend),
    Math.sqrt(variance * (1 / dot(line, line) + tilt ** 2 / dot(bend, bend))),
  ];
}
