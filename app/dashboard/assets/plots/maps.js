// A field as it was measured, as the equations simulate it, and the difference.

import { card, chooser, fill, h, hint } from "../lib/dom.js";
import { withUnit } from "../lib/format.js";
import { extent, minus } from "../lib/grids.js";
import { fieldMaps, lineage } from "../lib/runs.js";
import { replayScore } from "../views/replay-score.js";
import { heatMap, positionText } from "./heat-map.js";
import { plot } from "./plot.js";

const PANELS = ["Measured", "Simulated", "Measured − simulated"];

export function mapsCard() {
  const figures = PANELS.map((title) => plot(title));
  const [fields, variables] = ["Field", "Show"].map((label) => chooser(label, () => redraw()));
  const [score, caption] = [h("div"), hint()];
  const panels = figures.map(({ element }, index) => h("div", {}, h("h3", {}, PANELS[index]), element));
  const element = card(
    { title: "Replay of the field", tools: [fields.element, variables.element] },
    score,
    h("div", { class: "maps" }, panels),
    caption,
  );
  let latest;

  function redraw() {
    const { system, comparisons, names, model } = latest;
    const narrowed = (maps, choice, key, text) => {
      choice.offer([...new Map(maps.map((map) => [key(map), text(map)]))]);
      return maps.filter((map) => key(map) === choice.value);
    };
    const fieldOf = ({ measurement }) => lineage(measurement);
    const nameOf = ({ name }) => name;
    const label = (map) => names.get(fieldOf(map)) ?? "An older field";
    const ofField = narrowed(fieldMaps(comparisons), fields, fieldOf, label);
    const map = upright(narrowed(ofField, variables, nameOf, nameOf)[0], system);
    const place = Object.entries(map.at)
      .map(([name, value]) => positionText(name, value, system))
      .join(", ");
    const difference = minus(map.observed, map.simulated);
    const largest = Math.max(...extent(difference).map(Math.abs));
    const views = [
      [map.observed, extent(map.observed)],
      [map.simulated, extent(map.observed)],
      [difference, Number.isFinite(largest) ? [-largest, largest] : [0, 0]],
    ];
    views.forEach(([values, range], index) =>
      figures[index].draw((width) =>
        heatMap({ ...map, values }, withUnit(map.name, system), system, width, { range }),
      ),
    );
    const isMissing = (values) => values.some((row) => row.includes(null));
    fill(score, model.replay && replayScore(model.replay, { holdsOut: false }));
    fill(
      caption,
      place && `At ${place}. `,
      "A right model leaves a difference that is only noise. ",
      isMissing(difference) && "Grey marks what was not measured or could not be simulated. ",
      model.replay && "Errors are root mean squares, as shares of the signal's spread.",
    );
  }

  function update(results) {
    const unchanged = results.comparisons === latest?.comparisons;
    latest = results;
    element.hidden = !fieldMaps(results.comparisons).length;
    if (!element.hidden && !unchanged) redraw();
  }
  return { element, update };
}

/** With the first axis of space across, as the other plots of a field have it. */
function upright(map, { space }) {
  if (map.row_axis === "t" || space.indexOf(map.column_axis) < space.indexOf(map.row_axis)) return map;
  const turned = (values) => map.columns.map((_, column) => values.map((row) => row[column]));
  return {
    ...map,
    row_axis: map.column_axis,
    column_axis: map.row_axis,
    rows: map.columns,
    columns: map.rows,
    observed: turned(map.observed),
    simulated: turned(map.simulated),
  };
}
