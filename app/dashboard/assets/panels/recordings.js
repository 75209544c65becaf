// A campaign's trajectories and fields, one at a time.

import { campaignPath, get } from "../lib/api.js";
import { card, chooser } from "../lib/dom.js";
import { feedback } from "../lib/forms.js";
import { recordingPlot } from "../plots/recording.js";

const SAMPLES = { trajectory: 2000, field: 256 };

/** The runs in the fit, newest first, each with a label that counts from the oldest. */
export function labelledRuns(measurements) {
  const runs = measurements.filter(({ kind }) => kind !== "point");
  return runs
    .map((run, index) => ({
      ...run,
      label: `${run.kind === "field" ? "Field" : "Run"} ${runs.length - index}`,
    }))
    .filter(({ retracted }) => !retracted);
}

export const fetchRun = (campaignId, { id, kind }, samples = SAMPLES[kind]) =>
  get(`${campaignPath(campaignId)}/measurements/${encodeURIComponent(id)}`, { max_samples: samples });

export function recordingsCard({ id }) {
  const [figure, outcome, choice] = [recordingPlot(), feedback(), chooser("Show", () => draw())];
  const element = card(
    { title: "Recorded data", size: "half", tools: [choice.element, figure.tools] },
    outcome.element,
    figure.element,
  );
  let [runs, system, drawn] = [[], null, null];

  async function draw() {
    const wanted = choice.value;
    if (wanted === drawn) return;
    drawn = wanted;
    try {
      const run = await fetchRun(
        id,
        runs.find((one) => one.id === wanted),
      );
      outcome.clear();
      if (drawn === wanted) figure.draw(run, system);
    } catch (error) {
      drawn = null;
      outcome.say("error", error.message);
    }
  }

  function update(state) {
    [runs, system] = [labelledRuns(state.measurements), state.system];
    element.hidden = !runs.length;
    choice.offer(runs.map((run) => [run.id, run.label]));
    if (runs.length) draw();
  }
  return { element, update };
}
