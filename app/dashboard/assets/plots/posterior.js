// Each coefficient's posterior, with its 95% interval picked out.

import { card, fill, hint } from "../lib/dom.js";
import { estimate, own } from "../lib/format.js";
import { axis, colour, earlierLine, pager, plot, smallMultiples, translucent } from "./plot.js";

const BINS = 28;

export function posteriorCard() {
  const figure = plot("Histograms of the posterior draws of each coefficient");
  const pages = pager(
    ({ label }) => label,
    () => redraw(),
  );
  const caption = hint();
  const element = card({ title: "Posterior", size: "wide", tools: pages.element }, figure.element, caption);
  let coefficients = [];

  function redraw() {
    const shown = pages.visible(coefficients, 12);
    figure.draw((width) => {
      const columns = Math.min(shown.length, shown.length <= 4 || width < 480 ? 2 : 3);
      const rowHeight = Math.max(115, 240 / Math.ceil(shown.length / columns));
      return smallMultiples(shown.map(histogram), { columns, rowHeight, xgap: 0.12 });
    });
  }

  function update({ model, draws, parameterDraws, compared }) {
    fill(
      caption,
      `Draws of each ${model.models?.length ? "parameter" : "coefficient"}. The ticks mark its 95% interval.`,
      compared && ` Dashed lines are version ${compared.model.version}'s, where it had the term.`,
    );
    const parameters = (model.parameters ?? [])
      .filter(({ fixed }) => !fixed)
      .map(({ name, interval }) => ({
        label: name,
        interval,
        values: own(parameterDraws, name),
        earlier: own(compared?.parameterDraws, name),
        version: compared?.model.version,
      }));
    coefficients = model.equations
      .flatMap(({ target, terms }) =>
        terms.map(({ name, interval }) => ({
          label: `${name} in ${target}`,
          interval,
          values: own(own(draws, target), name),
          earlier: own(own(compared?.draws, target), name),
          version: compared?.model.version,
        })),
      )
      .concat(parameters)
      .filter(({ values }) => values?.length);
    element.hidden = !coefficients.length;
    if (coefficients.length) redraw();
  }
  return { element, update };
}

function binned(values, low, high) {
  // Bins follow the interval, since a heavy tail would otherwise squeeze all the draws into one.
  const span = high - low || Math.abs(low) * 1e-9 || 1;
  const [start, width] = [low - span / 2, (2 * span) / BINS];
  const counts = new Array(BINS).fill(0);
  for (const value of values) {
    const bin = Math.floor((value - start) / width);
    if (bin >= 0 && bin < BINS) counts[bin] += 1;
  }
  return { x: counts.map((_, bin) => start + (bin + 0.5) * width), counts, width, span };
}

/** Scaled to the same height, so that a much wider posterior still shows. */
function outline(values, height, version) {
  const sorted = values.toSorted((a, b) => a - b);
  const { x, counts } = binned(
    values,
    ...[0.025, 0.975].map((level) => sorted[Math.floor(level * sorted.length)]),
  );
  const y = counts.map((count) => (count * height) / Math.max(...counts));
  return { ...earlierLine(version), x, y, hoverinfo: "x+name" };
}

function histogram({ label, interval: [low, high], values, earlier, version }) {
  const { x, counts, width, span } = binned(values, low, high);
  const overlay = earlier?.length ? [outline(earlier, Math.max(...counts), version)] : [];
  const shown = [x, ...overlay.map((trace) => trace.x)].flat();
  // Beside a much wider or distant posterior, the two ticks would run into each other.
  const ticks = span > (Math.max(...shown) - Math.min(...shown)) / 3 ? [low, high] : [(low + high) / 2];
  const color = x.map((centre) =>
    centre > low && centre < high ? colour("accent") : translucent("accent", 0.3),
  );
  return {
    traces: [
      {
        type: "bar",
        x,
        y: counts,
        width: 0.88 * width,
        marker: { color, line: { width: 0 } },
        hoverinfo: "x",
      },
      ...overlay,
    ],
    x: axis(label, {
      showgrid: false,
      tickvals: ticks,
      ticktext: ticks.map((end) => estimate(end, span / 4)),
      tickangle: 0,
      ticks: "outside",
      tickcolor: colour("line"),
    }),
    y: { visible: false },
  };
}
