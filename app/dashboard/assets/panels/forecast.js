// Starting a forecast, and showing the latest one.

import { campaignPath, get, request } from "../lib/api.js";
import { card, fill, h, hint, notice } from "../lib/dom.js";
import { sentence, count, percent } from "../lib/format.js";
import { feedback, field, form, submitButton } from "../lib/forms.js";
import { nameControls } from "../lib/settings.js";
import { isPde } from "../lib/system.js";
import { forecastPlot } from "../plots/forecast.js";
import { jobProgress } from "../views/status.js";
import { warningNotices } from "../views/warnings.js";
import { pdeStart } from "./forecast-field-start.js";
import { odeStart } from "./forecast-start.js";
import { drawsFor, finerCount, isDriven } from "./forecast-times.js";
import { fetchRun, runsInFit } from "./recordings.js";

// Short, since each answer also says how far the forecast has got.
const WAIT_SECONDS = 2;
const OFFERED_RUNS = 50;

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
  let isTooLong = false;
  controls.hidden = !may.measure;
  figure.element.hidden = true;

  async function choose() {
    const outline = [...runsInFit(latest).values()].find((one) => one.id === source.value);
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
    if (run?.kind === "field") await start.refine((samples, cuts) => fetchRun(id, run, samples, cuts));
    outcome.say("", "Integrating the posterior draws…");
    const json = isPde(latest.system) ? start.request(source.value) : await fineEnough();
    const forecast = await finished(await request("POST", path, { json }));
    show(forecast, run);
    const version = !isPde(latest.system) && latest.compared?.model.version;
    if (version) {
      const earlier = await finished(
        await request("POST", path, { json, query: { model_version: version } }),
      );
      show(forecast, run, earlier);
    }
    outcome.clear();
  }

  /** Trials with two draws are quick, and show how close together the times must be. */
  async function fineEnough(points) {
    const json = start.request(source.value, points);
    const trial =
      !isDriven(json) && (await finished(await request("POST", path, { json: { ...json, draws: 2 } })));
    const finer = trial ? finerCount(trial.result) : null;
    return finer?.possible ? fineEnough(finer.count) : { ...json, draws: drawsFor(json.t) };
  }

  async function finished(forecast) {
    do {
      forecast = await get(`${path}/${encodeURIComponent(forecast.id)}`, { wait: WAIT_SECONDS });
      if (forecast.job) outcome.say("", jobProgress(forecast.job));
      signal.throwIfAborted();
    } while (forecast.status === "computing");
    if (forecast.status === "failed")
      throw new Error(`The forecast failed: ${nameControls(forecast.message)}`);
    return forecast;
  }

  function show(forecast, recorded, earlier = null) {
    shown = forecast;
    isTooLong = !forecast.result.x && !isDriven(forecast.request) && finerCount(forecast.result) !== null;
    figure.element.hidden = false;
    figure.draw(forecast.result, latest.system, recorded, earlier);
    describe();
  }

  function describe() {
    element.hidden = !shown && !(may.measure && latest.model.equations.length);
    if (!shown) return;
    const { draws, level, picp, message, warnings = [] } = shown.result;
    const covered = picp !== null && ` It holds ${percent(picp)} of the reference values.`;
    const outdated =
      shown.model_version < latest.model.last_ready_version && " The model has changed since this forecast.";
    const exact =
      !Object.keys(shown.request.initial_uncertainty ?? {}).length && ", taking the start as exact";
    const band = `The ${percent(level)} band comes from ${count(draws, "posterior draw")}`;
    fill(
      caption,
      message && notice("warning", nameControls(sentence(message))),
      warningNotices(warnings, latest.names, { message: nameControls, fix: () => false }),
      isTooLong &&
        notice("warning", "The forecast has more swings than its samples can show. Shorten the Duration."),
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
    const { items } = await get(path, { order: "newest", limit: 20 });
    // An earlier version's forecast is only an overlay.
    const [newest] = items
      .filter(({ status }) => status === "ready")
      .sort((a, b) => b.model_version - a.model_version);
    if (newest && !shown) show(await finished(newest), null);
  }

  function offerSources() {
    const runs = [...runsInFit(latest)]
      .slice(0, OFFERED_RUNS)
      .map(([key, one]) => [one.id, latest.names.get(key)]);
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
    const layout = (from) => JSON.stringify([from?.system, from?.campaign.models]);
    if (layout(state) !== layout(latest)) [start, offered, source.value] = [null, "", ""];
    latest = state;
    if (!start && state.model.equations.length) {
      start = (isPde(state.system) ? pdeStart : odeStart)(state.system, state.campaign.models);
      fill(inputs, field("Start from", source), start.fields, submitButton("Forecast"));
      showNewest().catch((error) => outcome.say("error", error.message));
    }
    if (start && may.measure) offerSources();
    describe();
  }
  return { element, update };
}
