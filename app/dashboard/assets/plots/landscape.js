// The acquisition score of scattered candidates, as a surface to draw points over.

import { colour, colourBar, scale } from "./plot.js";

const CELLS = 64;
const FEWEST_FOR_A_SURFACE = 100;

/** A trace of `scores` at `x` and `y`. Few candidates are drawn one by one. `logs` is by axis. */
export function landscapeTrace(x, y, scores, logs) {
  const colours = { colorscale: scale("low", "middle"), colorbar: colourBar("Score") };
  const common = { name: "Score", showlegend: false, hoverinfo: "skip" };
  const [across, up] = [cells(x, logs[0]), cells(y, logs[1])];
  if (scores.length < FEWEST_FOR_A_SURFACE || !across.size || !up.size) {
    const marker = { ...colours, color: scores, size: 15, line: { color: colour("line"), width: 0.5 } };
    return { ...common, x, y, mode: "markers", marker };
  }
  const z = smoothed(x.map(across.position), y.map(up.position), scores);
  return { ...common, ...colours, type: "heatmap", x: across.centres, y: up.centres, z };
}

function cells(values, isLog) {
  const [along, back] = isLog ? [Math.log, Math.exp] : [Number, Number];
  const low = along(Math.min(...values));
  const size = (along(Math.max(...values)) - low) / (CELLS - 1);
  const centres = Array.from({ length: CELLS }, (_, cell) => back(low + cell * size));
  return { size, centres, position: (value) => (along(value) - low) / size };
}

/** A weighted mean of the nearby scores in each cell. Cells far from every candidate stay empty. */
function smoothed(columns, rows, scores) {
  const spacing = Math.max(1, CELLS / Math.sqrt(scores.length));
  const reach = Math.min(3 * spacing, 6);
  const near = (centre) =>
    Array.from(
      { length: 2 * Math.ceil(reach) + 1 },
      (_, step) => Math.round(centre) - Math.ceil(reach) + step,
    ).filter((cell) => cell >= 0 && cell < CELLS);
  const grid = Array.from({ length: CELLS }, () =>
    Array.from({ length: CELLS }, () => ({ sum: 0, weight: 0 })),
  );
  scores.forEach((score, index) => {
    for (const row of near(rows[index])) {
      for (const column of near(columns[index])) {
        const distance = Math.hypot(row - rows[index], column - columns[index]) / reach;
        const weight = Math.max(0, 1 - distance ** 2) ** 6;
        grid[row][column].sum += weight * score;
        grid[row][column].weight += weight;
      }
    }
  });
  return grid.map((row) => row.map(({ sum, weight }) => (weight ? sum / weight : null)));
}
