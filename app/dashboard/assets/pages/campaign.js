// One campaign, live.

import { poll } from "../lib/api.js";
import { campaignState } from "../lib/campaign-state.js";
import { h } from "../lib/dom.js";
import { batchCard } from "../panels/batch.js";
import { forecastCard } from "../panels/forecast.js";
import { campaignHeader } from "../panels/header.js";
import { measurementsCard } from "../panels/measurements.js";
import { recordingsCard } from "../panels/recordings.js";
import { designCard } from "../plots/design.js";
import { fitCard } from "../plots/fit.js";
import { posteriorCard } from "../plots/posterior.js";
import { precisionCard, thresholdCard } from "../plots/precision.js";
import { diagnosticsCard } from "../views/diagnostics.js";
import { equationsCard } from "../views/equations.js";
import { connectionBanner } from "../views/status.js";

const REFRESH_MILLISECONDS = 1500;

export async function campaignPage(id, { may, signal, reload }) {
  const load = campaignState(id);
  const first = await load();
  const context = { id, may, signal, refresh: () => refreshNow() };
  const batch = batchCard(context);
  const header = campaignHeader(context, batch.begin);
  const cards = [
    equationsCard("wide"),
    precisionCard(),
    designCard(),
    posteriorCard(),
    recordingsCard(context),
    fitCard(),
    thresholdCard(),
    diagnosticsCard(),
    forecastCard(context),
    batch,
    measurementsCard(context),
  ];

  function show(state) {
    if (!state || signal.aborted) return;
    const advised = { ...state, advice: advice(state.campaign, may) };
    for (const { update } of [header, ...cards]) update(advised);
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
    h(
      "div",
      { class: "cards" },
      cards.map(({ element }) => element),
    ),
  ];
}

function advice(campaign, may) {
  if (!may.measure) return "This page updates as measurements come in.";
  return campaign.design
    ? "Connect an instrument, measure by hand, or add a file below."
    : "Add a file of measurements below.";
}
