// The saved report: the dashboard's cards, on results that are in the page.

import { card, chooser, fill, hint } from "./lib/dom.js";
import { fitCard } from "./plots/fit.js";
import { posteriorCard } from "./plots/posterior.js";
import { thresholdCard } from "./plots/precision.js";
import { recordingPlot } from "./plots/recording.js";
import { diagnosticsCard } from "./views/diagnostics.js";
import { equationsCard } from "./views/equations.js";

function recordingCard() {
  const figure = recordingPlot();
  const runs = chooser("Run", () => update(results));
  const partial =
    results.run_count > results.runs.length &&
    hint(`The first ${results.runs.length} of ${results.run_count} runs.`);
  const element = card(
    { title: "Recorded data", size: "half", tools: [runs.element, figure.tools] },
    figure.element,
    partial,
  );

  function update({ runs: recorded, system }) {
    element.hidden = !recorded.length;
    runs.offer(recorded.map((_, index) => [index, index + 1]));
    if (recorded.length) figure.draw(recorded[Number(runs.value)], system);
  }
  return { element, update };
}

const results = JSON.parse(document.getElementById("data").textContent);
const cards = [
  equationsCard(""),
  recordingCard(),
  fitCard(),
  posteriorCard(),
  thresholdCard(),
  diagnosticsCard(),
];
fill(
  document.getElementById("results"),
  cards.map(({ element }) => element),
);
for (const { update } of cards) update(results);
