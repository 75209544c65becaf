// The measured derivatives against the model's.

import { card, fill, hint } from "../lib/dom.js";
import { withUnit } from "../lib/format.js";
import { isPde } from "../lib/system.js";
import { axis, colour, pager, plot, smallMultiples, translucent } from "./plot.js";

const MOST_OVERLAID_RUNS = 4;

export function fitCard() {
  const figure = plot("The measured derivatives against the model's");
  const pages = pager(
    ({ target }) => target,
    () => redraw(),
  );
  const caption = hint();
  const element = card(
    { title: "Data against the fit", size: "half", tools: pages.element },
    figure.element,
    caption,
  );
  let latest;

  function redraw() {
    const { system, comparisons } = latest;
    const shown = pages.visible(comparisons, 4);
    const timed = !isPde(system) && shown.every(followsTime);
    fill(
      caption,
      timed
        ? "Each derivative as estimated from the data, and as the model gives it."
        : "Each measured derivative against the model's value for it. A good fit scatters evenly about the diagonal.",
    );
    const columns = timed ? 1 : Math.min(2, shown.length);
    const rowHeight = Math.max(170, 300 / Math.ceil(shown.length / columns));
    const panel = (comparison) => (timed ? overTime : parity)(comparison, system);
    figure.draw((width) =>
      smallMultiples(shown.map(panel), { columns, rowHeight, legend: timed, xgap: 130 / width }),
    );
  }

  function update(results) {
    latest = results;
    element.hidden = !results.comparisons.length;
    if (!element.hidden) redraw();
  }
  return { element, update };
}

const restarts = (time, row) => row > 0 && time[row] <= time[row - 1];

function followsTime({ time }) {
  return !time.includes(null) && time.filter((_, row) => restarts(time, row)).length < MOST_OVERLAID_RUNS;
}

const dots = (rows) => ({ color: translucent("accent", rows > 300 ? 0.4 : 0.75), size: rows > 300 ? 4 : 6 });

function overTime({ target, observed, predicted, time }, system) {
  const broken = (values) => values.flatMap((value, row) => (restarts(time, row) ? [null, value] : [value]));
  return {
    traces: [
      { name: "Data", x: time, y: observed, mode: "markers", marker: dots(time.length) },
      {
        name: "Model",
        x: broken(time),
        y: broken(predicted),
        mode: "lines",
        line: { color: colour("model"), width: 1.5 },
      },
    ],
    x: axis(withUnit("t", system)),
    y: axis(withUnit(target, system)),
  };
}

function parity({ target, observed, predicted }, system) {
  const ends = [Math.min, Math.max].map((pick) => pick(...observed, ...predicted));
  return {
    traces: [
      { x: ends, y: ends, mode: "lines", line: { color: colour("model"), width: 1 }, hoverinfo: "skip" },
      { x: predicted, y: observed, mode: "markers", marker: dots(observed.length), hoverinfo: "x+y" },
    ],
    x: axis(`Model's ${withUnit(target, system)}`),
    y: axis(`Measured ${withUnit(target, system)}`),
  };
}
