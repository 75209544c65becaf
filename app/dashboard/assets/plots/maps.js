// A field as it was measured, as the equations simulate it, and the difference.

import { card, chooser, fill, h, hint } from "../lib/dom.js";
import { withUnit } from "../lib/format.js";
import { extent, minus } from "../lib/grids.js";
import { fieldMaps, lineage } from "../lib/runs.js";
import { replayScore, SCORE_HINT } from "../views/replay-score.js";
import { heatMap, positionText } from "./heat-map.js";
import { plot } from "./plot.js";

const PANELS = ["Measured", "Simulated", "Measured − simulated"];

export function mapsCard() {
  const figures = PANELS.map((title) => plot(title));
  const [fields, variables, cuts] = ["Field", "Show", "Cut"].map((label) => chooser(label, () => redraw()));
  const [score, caption] = [h("div"), hint()];
  const panels = figures.map(({ element }, index) => h("div", {}, h("h3", {}, PANELS[index]), element));
  const element = card(
    { title: "Replay of the field", tools: [fields.element, variables.element, cuts.element] },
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
    const placeOf = ({ at }) =>
      Object.entries(at)
        .map(([name, value]) => positionText(name, value, system))
        .join(", ");
    const label = (map) => names.get(fieldOf(map)) ?? "An older field";
    const ofName = narrowed(
      narrowed(fieldMaps(comparisons), fields, fieldOf, label),
      variables,
      nameOf,
      nameOf,
    );
    // A simulation errs most at its end, so that is shown first.
    cuts.offer(
      ofName.map((map, index) => [index, placeOf(map)]),
      ofName.length - 1,
    );
    const map = ofName[Number(cuts.value)];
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
    fill(score, model.replay && replayScore(model.replay));
    fill(
      caption,
      placeOf(map) && `At ${placeOf(map)}. `,
      "A right model leaves a difference that is only noise. ",
      isMissing(difference) && "Grey marks what was not measured or could not be simulated. ",
      model.replay && SCORE_HINT,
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
