// Fields as nested lists indexed [t][x][y][z], and the cuts through them that can be drawn.

/** The API calls the axes x, y and z by their place, whatever the campaign calls them. */
export const AXES = ["x", "y", "z"];

export const isPlanar = (field) => Array.isArray(field?.y);

/** An input that is the same all along an axis has one entry for it. */
const entry = (values, index) => values[values.length > 1 ? index : 0];

export const valueIn = (values, indices) => indices.reduce(entry, values);

/** A line over position and time. A plane or a volume over x and y, at the indices `at.t` and `at.z`. */
export function cutOf(field, values, system, at = { t: 0, z: 0 }) {
  const [across, up = "t"] = system.space;
  const layer = field.z ? [at.z] : [];
  const cell = (row, column) =>
    valueIn(values, isPlanar(field) ? [at.t, column, row, ...layer] : [row, column]);
  const rows = field.y ?? field.t;
  return {
    row_axis: up,
    column_axis: across,
    rows,
    columns: field.x,
    values: rows.map((_, row) => field.x.map((_, column) => cell(row, column))),
  };
}

/** The least and the greatest of the known values, at any depth of nesting. */
export function extent(values, ends = [Infinity, -Infinity]) {
  for (const value of values) {
    if (Array.isArray(value)) extent(value, ends);
    else if (value !== null) [ends[0], ends[1]] = [Math.min(ends[0], value), Math.max(ends[1], value)];
  }
  return ends;
}

/** Two grids of one shape, subtracted where both are known. */
export function minus(left, right) {
  if (Array.isArray(left)) return left.map((inner, index) => minus(inner, right[index]));
  return left === null || right === null ? null : left - right;
}

/** The same values, with the indices of each axis in the given order. */
export const reordered = (values, [order, ...rest]) =>
  order ? order.map((index) => reordered(entry(values, index), rest)) : values;

export const rising = (values) => values.map((_, index) => index).sort((a, b) => values[a] - values[b]);

/** A grid of that shape with `value(indices)` in each cell. */
export const tabulated = ([length, ...rest], value, indices = []) =>
  length === undefined
    ? value(indices)
    : Array.from({ length }, (_, index) => tabulated(rest, value, [...indices, index]));
