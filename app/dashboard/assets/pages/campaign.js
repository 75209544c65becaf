// One campaign, live.

import { poll } from "../lib/api.js";
import { campaignState } from "../lib/campaign-state.js";
import { h } from "../lib/dom.js";
import { batchCard } from "../panels/batch.js";
import { forecastCard } from "../panels/forecast.js";
import { campaignHeader } from "../panels/header.js";
import { measurementsCard } from "../panels/measurements.js";
import { recordingsCard } from "../panels/recordings.js";
import { revisionControls } from "../panels/revisions.js";
import { designCard } from "../plots/design.js";
import { fitCard } from "../plots/fit.js";
import { mapsCard } from "../plots/maps.js";
import { posteriorCard } from "../plots/posterior.js";
import { precisionCard, thresholdCard } from "../plots/precision.js";
import { replayCard } from "../plots/replay.js";
import { scheduleCard } from "../plots/schedule.js";
import { diagnosticsCard } from "../views/diagnostics.js";
import { equationsCard } from "../views/equations.js";
import { pageNavigation } from "../views/navigation.js";
import { parametersCard } from "../views/parameters.js";
import { connectionBanner } from "../views/status.js";

const REFRESH_MILLISECONDS = 1500;

export async function campaignPage(id, { may, signal, reload }) {
  const load = campaignState(id);
  const first = await load();
  const context = { id, may, signal, refresh: () => refreshNow() };
  const batch = batchCard(context);
  const header = campaignHeader(context, batch.begin);
  let [latest, compared] = [first, null];
  const revisions = revisionControls(context, (results) => {
    compared = results;
    show(latest);
  });
  const cards = [
    equationsCard(revisions),
    parametersCard(),
    replayCard(),
    mapsCard(),
    fitCard(),
    recordingsCard(context),
    designCard(),
    precisionCard(),
    scheduleCard(),
    batch,
    forecastCard(context),
    measurementsCard(context),
    posteriorCard(),
    thresholdCard(),
    diagnosticsCard(),
  ];
  const elements = cards.map(({ element }) => element);

  function show(state) {
    if (!state || signal.aborted) return;
    if (state.onlyProgress) return header.update(state);
    latest = state;
    const advised = { ...state, compared, advice: advice(state.campaign, may) };
    for (const { update } of [header, revisions, ...cards]) update(advised);
  }

  const connection = connectionBanner(reload);
  show(first);
  const refreshNow = poll(
    connection.guard(() => load().then(show)),
    REFRESH_MILLISECONDS,
    signal,
  );
  return [
    connection.element,
    header.element,
    pageNavigation(elements, signal),
    h("div", { class: "cards" }, elements),
  ];
}

function advice(campaign, may) {
  if (!may.measure) return "This page updates as measurements come in.";
  return campaign.design
    ? "Connect an instrument, measure by hand, or add a file below."
    : "Add a file of measurements below.";
}
