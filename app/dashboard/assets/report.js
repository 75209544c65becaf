// The saved report: the dashboard's cards, on results that are in the page.

import { card, chooser, fill, hint } from "./lib/dom.js";
import { leftOut, lineage, runNames } from "./lib/runs.js";
import { fitCard } from "./plots/fit.js";
import { mapsCard } from "./plots/maps.js";
import { posteriorCard } from "./plots/posterior.js";
import { thresholdCard } from "./plots/precision.js";
import { recordingPlot } from "./plots/recording.js";
import { replayCard } from "./plots/replay.js";
import { diagnosticsCard } from "./views/diagnostics.js";
import { equationsCard } from "./views/equations.js";
import { pageNavigation } from "./views/navigation.js";
import { parametersCard } from "./views/parameters.js";

function recordingCard() {
  const figure = recordingPlot();
  const choice = chooser("Show", () => update(results));
  const partial =
    results.outlines.length > results.runs.length &&
    hint(`The first ${results.runs.length} of ${results.outlines.length} runs.`);
  const element = card(
    { title: "Recorded data", tools: [choice.element, figure.tools] },
    figure.element,
    partial,
  );

  function update({ runs, names, system, comparisons }) {
    element.hidden = !runs.length;
    choice.offer(runs.map(({ id }, index) => [index, names.get(lineage(id))]));
    const run = runs[Number(choice.value)];
    if (run) figure.draw(run, system, { leftOut: leftOut(comparisons, run.id) });
  }
  return { element, update };
}

const results = JSON.parse(document.getElementById("data").textContent);
results.names = runNames(results.outlines);
const cards = [
  equationsCard(),
  parametersCard(),
  replayCard(),
  mapsCard(),
  fitCard(),
  recordingCard(),
  posteriorCard(),
  thresholdCard(),
  diagnosticsCard(),
];
const elements = cards.map(({ element }) => element);
fill(document.getElementById("results"), elements).before(pageNavigation(elements));
for (const { update } of cards) update(results);
