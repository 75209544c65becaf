// Starting a forecast, and showing the latest one.

import { campaignPath, get, request } from "../lib/api.js";
import { card, fill, h, hint, notice } from "../lib/dom.js";
import { sentence, count, percent } from "../lib/format.js";
import { feedback, field, form, submitButton } from "../lib/forms.js";
import { isPde } from "../lib/system.js";
import { forecastPlot } from "../plots/forecast.js";
import { odeStart, pdeStart } from "./forecast-start.js";
import { fetchRun, labelledRuns } from "./recordings.js";

const WAIT_SECONDS = 30;
const OFFERED_RUNS = 50;
// The plots make do with a thinned field, but thinning would shift a periodic boundary.
const MOST_POSITIONS = 1024;

export function forecastCard({ id, may, signal }) {
  const path = `${campaignPath(id)}/forecasts`;
  const [figure, outcome, caption, inputs] = [
    forecastPlot(),
    feedback(),
    h("div"),
    h("div", { class: "fields compact" }),
  ];
  const source = h("select", { onchange: () => (choosing = choose()) });
  const controls = form(outcome, submit, inputs);
  const element = card(
    { title: "Forecast", tools: figure.tools },
    controls,
    outcome.element,
    figure.element,
    caption,
  );
  let [latest, start, run, shown, choosing, offered] = [null, null, null, null, null, ""];
  controls.hidden = !may.measure;
  figure.element.hidden = true;

  async function choose() {
    const outline = labelledRuns(latest.measurements).find((one) => one.id === source.value);
    // The run's values are about to replace whatever would be typed meanwhile.
    const boxes = inputs.querySelectorAll("input");
    for (const box of boxes) box.readOnly = true;
    try {
      run = outline ? await fetchRun(id, outline) : null;
      start.prefill(
        run,
        latest.measurements.find(({ kind, retracted }) => kind === "point" && !retracted)?.values,
      );
    } catch (error) {
      outcome.say("error", error.message);
    } finally {
      for (const box of boxes) box.readOnly = false;
    }
  }

  async function submit() {
    await choosing;
    if (run?.kind === "field") start.refine(await fetchRun(id, run, MOST_POSITIONS));
    const json = start.request(source.value);
    outcome.say("", "Integrating the posterior draws…");
    await follow(await request("POST", path, { json }), run);
    outcome.clear();
  }

  async function follow({ id: forecastId }, recorded) {
    let forecast;
    do forecast = await get(`${path}/${encodeURIComponent(forecastId)}`, { wait: WAIT_SECONDS });
    while (forecast.status === "computing" && !signal.aborted);
    if (forecast.status === "failed") throw new Error(`The forecast failed: ${forecast.message}`);
    if (signal.aborted) return;
    shown = forecast;
    figure.element.hidden = false;
    figure.draw(forecast.result, latest.system, recorded);
    describe();
  }

  function describe() {
    element.hidden = !shown && !(may.measure && latest.model.equations.length);
    if (!shown) return;
    const { draws, level, picp, message } = shown.result;
    const covered = picp !== null && ` It holds ${percent(picp)} of the reference values.`;
    const outdated =
      shown.model_version < latest.model.last_ready_version && " The model has changed since this forecast.";
    const exact =
      !Object.keys(shown.request.initial_uncertainty ?? {}).length && ", taking the start as exact";
    const band = `The ${percent(level)} band comes from ${count(draws, "posterior draw")}`;
    fill(
      caption,
      message && notice("warning", sentence(message)),
      hint(
        band,
        exact,
        ".",
        exact && may.measure && !isPde(latest.system) && " For an uncertain one, type 5 +- 0.1.",
        covered,
        outdated,
      ),
    );
  }

  async function showNewest() {
    const { items } = await get(path, { order: "newest", limit: 1 });
    if (items[0]?.status === "ready" && !shown) await follow(items[0], null);
  }

  function offerSources() {
    const runs = labelledRuns(latest.measurements)
      .slice(0, OFFERED_RUNS)
      .map((one) => [one.id, one.label]);
    const options = [...runs, ...start.sources];
    if (offered === String(options)) return;
    offered = String(options);
    const kept = source.value;
    fill(
      source,
      options.map(([value, text]) => h("option", { value, selected: value === kept }, text)),
    );
    source.parentElement.hidden = options.length < 2;
    if (source.value !== kept) choosing = choose();
  }

  function update(state) {
    latest = state;
    if (!start && state.model.equations.length) {
      start = (isPde(state.system) ? pdeStart : odeStart)(state.system);
      fill(inputs, field("Start from", source), start.fields, submitButton("Forecast"));
      showNewest().catch((error) => outcome.say("error", error.message));
    }
    if (start && may.measure) offerSources();
    describe();
  }
  return { element, update };
}
