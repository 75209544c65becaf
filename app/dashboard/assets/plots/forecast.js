// A forecast: bands for an ODE, heat maps for a PDE.

import { h } from "../lib/dom.js";
import { own, percent, withUnit } from "../lib/format.js";
import { cutOf, extent, isPlanar, minus } from "../lib/grids.js";
import { cutSliders, heatMap, lengthsOf } from "./heat-map.js";
import { axis, colour, earlierLine, pager, plot, smallMultiples, translucent } from "./plot.js";

const MOST_MARKERS = 3000;

export function forecastPlot() {
  const [main, spread] = [plot("The forecast"), plot("The width of the forecast's band")];
  let latest;
  const pages = pager(String, () => draw(...latest));
  const sliders = cutSliders(() => draw(...latest));

  /** `run` is the recording that it started from, if any, and `earlier` an earlier version's forecast. */
  function draw(result, system, run, earlier) {
    latest = [result, system, run, earlier];
    const { t, x, mean, lower, upper, level } = result;
    spread.element.hidden = !x;
    sliders.offer(isPlanar(result) ? lengthsOf(result) : null, t.length - 1);
    if (x) {
      const [name] = pages.visible(Object.keys(mean), 1);
      if (isPlanar(result)) sliders.describe(result, sliders.at, system);
      for (const [figure, values, title] of [
        [main, mean[name], `Mean ${withUnit(name, system)}`],
        [spread, minus(upper[name], lower[name]), `Width of the ${percent(level)} band`],
      ]) {
        const [cut, range] = [cutOf(result, values, system, sliders.at), extent(values)];
        figure.draw((width) => heatMap(cut, title, system, width, { range }));
      }
    } else {
      const panels = () =>
        pages.visible(Object.keys(mean), 4).map((name) => bands(result, name, system, run, earlier));
      main.draw((width) =>
        smallMultiples(panels(), {
          columns: width < 800 ? 1 : Math.min(2, panels().length),
          rowHeight: 240,
          legend: true,
          xgap: 0.12,
        }),
      );
    }
  }
  return {
    element: h("div", {}, h("div", { class: "side-by-side" }, main.element, spread.element), sliders.element),
    tools: pages.element,
    draw,
  };
}

function bands({ t, mean, lower, upper, level }, name, system, run, earlier) {
  const edge = { x: t, name: `${percent(level)} band`, mode: "lines", line: { width: 0 }, hoverinfo: "x+y" };
  const traces = [
    { ...edge, y: lower[name], showlegend: false },
    { ...edge, y: upper[name], fill: "tonexty", fillcolor: translucent("model", 0.22) },
    {
      x: t,
      y: mean[name],
      name: "Mean",
      mode: "lines",
      line: { color: colour("model"), width: 1.5 },
      hoverinfo: "x+y",
    },
  ];
  const before = own(earlier?.result.mean, name);
  if (before) traces.push({ ...earlierLine(earlier.model_version), x: earlier.result.t, y: before });
  const recorded = own(run?.values, name);
  if (recorded) {
    const marker = { color: translucent("accent", 0.8), size: run.t.length > 200 ? 2.5 : 6 };
    const look =
      run.t.length > MOST_MARKERS
        ? { mode: "lines", line: { color: marker.color, width: 1 } }
        : { mode: "markers", marker };
    traces.push({ x: run.t, y: recorded, name: "Recorded", hoverinfo: "x+y", ...look });
  }
  return {
    traces,
    x: axis(withUnit("t", system), { range: [t[0], t.at(-1)] }),
    y: axis(withUnit(name, system)),
  };
}
