// A campaign's trajectories and fields, one at a time, and the choice of a time window in them.

import { get } from "../lib/api.js";
import { card, chooser, fill, h, hint } from "../lib/dom.js";
import { count, whole } from "../lib/format.js";
import { actions, button, feedback, field, numberInput } from "../lib/forms.js";
import { isPlanar } from "../lib/grids.js";
import { leftOut, lineage } from "../lib/runs.js";
import { read, TypingError } from "../lib/typed.js";
import { recordingPlot } from "../plots/recording.js";
import { corrections, measurementPath } from "./corrections.js";

const SAMPLES = { trajectory: 20_000, field: 256 };
// Of a plane or a volume only an overview is fetched, and then one cut at a time.
export const OVERVIEW_SAMPLES = 12;

/** The runs in the fit as `[lineage, run]`, newest first. A corrected run keeps its place. */
export function runsInFit({ measurements, names }) {
  const live = new Map(
    measurements.filter(({ retracted }) => !retracted).map((run) => [lineage(run.id), run]),
  );
  return new Map(
    [...names.keys()]
      .reverse()
      .filter((key) => live.has(key))
      .map((key) => [key, live.get(key)]),
  );
}

export const fetchRun = (campaignId, run, samples = null, cuts = {}) =>
  get(measurementPath(campaignId, run), {
    max_samples: samples ?? (isPlanar(run) ? OVERVIEW_SAMPLES : SAMPLES[run.kind]),
    at: Object.entries(cuts).map(([axis, index]) => `${axis}:${index}`),
  });

export function recordingsCard(context) {
  const { id, may } = context;
  const [outcome, choice, caption] = [feedback(), chooser("Show", () => load()), hint()];
  const correct = corrections(context, outcome);
  const [from, to] = [0, 1].map(() => numberInput({ onchange: () => outcome.attempt(draw, controls) }));
  const figure = recordingPlot({
    onwindow: showWindow,
    onsample: (time) => may.measure && outcome.attempt(() => edit(time)),
    fetchCut: (outline, { t, z }) =>
      fetchRun(id, outline, SAMPLES.field, outline.z ? { t, z } : { t }).catch((error) => {
        outcome.say("error", error.message);
      }),
  });
  const act = (text, action) => button(text, () => outcome.attempt(action, controls));
  const cut = (keep) => () => correct.applyWindow(run, timeWindow(), keep);
  const editButton = act("Correct values", () => edit(timeWindow()[0]));
  const controls = h(
    "div",
    { class: "window" },
    field("From time", from),
    field("To time", to),
    may.measure &&
      actions(act("Fit only this window", cut(true)), act("Leave this window out", cut(false)), editButton),
  );
  const element = card(
    { title: "Recorded data", tools: [choice.element, figure.tools] },
    figure.element,
    controls,
    outcome.element,
    caption,
  );
  let [latest, wanted, run] = [null, null, null];

  const edit = (time) =>
    correct.edit(run, latest.system, { time, leftOut: leftOut(latest.comparisons, run.id) });

  function timeWindow() {
    const ends = [read(from) ?? -Infinity, read(to) ?? Infinity];
    if (ends[0] >= ends[1]) throw new TypingError("To time: it must be later than From time.", to);
    return ends;
  }

  function showWindow(ends) {
    const digits = ends && Math.min(20, Math.max(0, 3 - Math.floor(Math.log10(ends[1] - ends[0]))));
    [from.value, to.value] = ends ? ends.map((end) => Number(end.toFixed(digits))) : ["", ""];
    draw();
  }

  function draw() {
    figure.draw(run, latest.system, { window: timeWindow(), leftOut: leftOut(latest.comparisons, run.id) });
  }

  async function load() {
    const outline = runsInFit(latest).get(choice.value);
    if (outline.id === wanted) return;
    wanted = outline.id;
    // The buttons must never act on another run than the one chosen.
    controls.inert = true;
    try {
      const fetched = await fetchRun(id, outline);
      if (wanted !== outline.id) return;
      [run, controls.inert] = [fetched, false];
      editButton.hidden = run.kind === "field";
      const thinned = run.kind === "trajectory" && run.t.length < run.samples;
      fill(
        caption,
        isPlanar(run)
          ? "Move the slider to go through the snapshots. Type the times to select a window."
          : "Drag across the plot, or type the times, to select a window.",
        may.measure && run.kind === "trajectory" && " Click a sample to correct it.",
        thinned && ` It shows ${whole(run.t.length)} of ${count(run.samples, "sample")}.`,
      );
      showWindow(null);
    } catch (error) {
      wanted = null;
      outcome.say("error", error.message);
    }
  }

  function update(state) {
    const refitted = state.comparisons !== latest?.comparisons;
    latest = state;
    const runs = [...runsInFit(state).keys()];
    element.hidden = !runs.length;
    choice.offer(runs.map((key) => [key, state.names.get(key)]));
    if (runs.length) load();
    if (run && refitted) figure.mark(leftOut(state.comparisons, run.id));
  }
  return { element, update };
}
