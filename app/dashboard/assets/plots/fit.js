// The measured derivatives against the model's, where there is no run to replay.

import { card, fill, h, hint } from "../lib/dom.js";
import { withUnit } from "../lib/format.js";
import { fieldMaps, replayCurves } from "../lib/runs.js";
import { isPde } from "../lib/system.js";
import { replayScore, SCORE_HINT } from "../views/replay-score.js";
import { axis, colour, dots, earlierLine, pager, plot, smallMultiples } from "./plot.js";

const MOST_OVERLAID_RUNS = 4;

export function fitCard() {
  const figure = plot("The measured derivatives against the model's");
  const pages = pager(
    ({ target }) => target,
    () => redraw(),
  );
  const [score, caption] = [h("div"), hint()];
  const element = card(
    { title: "Data against the fit", tools: pages.element },
    score,
    figure.element,
    caption,
  );
  let latest;

  function redraw() {
    const { system, comparisons, compared, model } = latest;
    const shown = pages.visible(comparisons, 4);
    const timed = !isPde(system) && shown.every(followsTime);
    const replay = !fieldMaps(comparisons).length && model.replay;
    fill(
      caption,
      timed
        ? "Each derivative as estimated from the data, and as the model gives it."
        : "Each measured derivative against the model's value for it. A good fit scatters evenly about the diagonal.",
      replay && ` ${SCORE_HINT}`,
    );
    fill(score, replay && replayScore(replay));
    const columns = timed ? 1 : Math.min(2, shown.length);
    const rowHeight = Math.max(170, 300 / Math.ceil(shown.length / columns));
    const panel = (comparison) => {
      const before = compared?.comparisons.find(({ target }) => target === comparison.target);
      return (timed ? overTime : parity)(comparison, system, before, compared?.model.version);
    };
    figure.draw((width) =>
      smallMultiples(shown.map(panel), {
        columns,
        rowHeight,
        legend: timed || Boolean(compared),
        xgap: 130 / width,
      }),
    );
  }

  function update(results) {
    latest = results;
    element.hidden = !results.comparisons.length || replayCurves(results.comparisons).length > 0;
    if (!element.hidden) redraw();
  }
  return { element, update };
}

const restarts = (time, row) => row > 0 && time[row] <= time[row - 1];

function followsTime({ time }) {
  return !time.includes(null) && time.filter((_, row) => restarts(time, row)).length < MOST_OVERLAID_RUNS;
}

function modelLine({ predicted, time }) {
  const broken = (values) => values.flatMap((value, row) => (restarts(time, row) ? [null, value] : [value]));
  return { x: broken(time), y: broken(predicted), mode: "lines" };
}

function overTime(comparison, system, before, version) {
  const { target, observed, time } = comparison;
  return {
    traces: [
      { name: "Data", x: time, y: observed, mode: "markers", marker: dots(time.length) },
      before && { ...modelLine(before), ...earlierLine(version) },
      { ...modelLine(comparison), name: "Model", line: { color: colour("model"), width: 1.5 } },
    ].filter(Boolean),
    x: axis(withUnit("t", system)),
    y: axis(withUnit(target, system)),
  };
}

function parity({ target, observed, predicted }, system, before, version) {
  const ends = [Math.min, Math.max].map((pick) => pick(...observed, ...predicted));
  const diagonal = { x: ends, y: ends, mode: "lines", line: { color: colour("model"), width: 1 } };
  const points = { mode: "markers", hoverinfo: "x+y" };
  const hollow = { symbol: "circle-open", color: colour("muted"), size: 6 };
  return {
    traces: [
      { ...diagonal, hoverinfo: "skip", showlegend: false },
      before && {
        ...earlierLine(version),
        ...points,
        x: before.predicted,
        y: before.observed,
        marker: hollow,
      },
      { ...points, name: "This version", x: predicted, y: observed, marker: dots(observed.length) },
    ].filter(Boolean),
    x: axis(`Model's ${withUnit(target, system)}`),
    y: axis(`Measured ${withUnit(target, system)}`),
  };
}
