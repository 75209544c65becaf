// A trajectory or a field, as it was recorded.

import { h } from "../lib/dom.js";
import { own, withUnit } from "../lib/format.js";
import { cutOf, extent, isPlanar, rising } from "../lib/grids.js";
import { velocities } from "../lib/system.js";
import { cutSliders, heatMap, lengthsOf } from "./heat-map.js";
import { axis, colour, leftOutMarks, pager, plot, smallMultiples } from "./plot.js";

const DOUBLE_CLICK_MILLISECONDS = 350;

/**
 * `onwindow` gets the times that were dragged across, or null on going back. `onsample` gets a time.
 * Where a plane or a volume is drawn from an overview, `fetchCut(run, at)` gives one cut through it in detail.
 */
export function recordingPlot({ onwindow = () => {}, onsample = () => {}, fetchCut = null } = {}) {
  const figure = plot("The recorded values over time", {
    plotly_relayout(change) {
      if (isPlanar(latest.run)) return;
      const timeAxis = latest.run.kind === "field" ? /^yaxis/ : /^xaxis/;
      const changed = (part) => Object.keys(change).find((key) => timeAxis.test(key) && key.endsWith(part));
      if (changed("range[0]")) onwindow([change[changed("range[0]")], change[changed("range[1]")]]);
      else if (changed("autorange") || changed("range")) onwindow(null);
    },
    // The first click of a double click, which zooms out, must not count.
    plotly_click({ points }) {
      clearTimeout(clicked);
      if (latest.run.kind !== "field") clicked = setTimeout(onsample, DOUBLE_CLICK_MILLISECONDS, points[0].x);
    },
    plotly_doubleclick: () => clearTimeout(clicked),
  });
  const pages = pager(String, () => redraw());
  const sliders = cutSliders(() => redraw());
  let latest, clicked, fetching;

  /** While a slider moves, one request is out at a time, and the last position is the one drawn. */
  async function drawCut(name) {
    const { run, system } = latest;
    const wanted = () => JSON.stringify([latest.run.id, sliders.at]);
    if (fetchCut && latest.detail?.key !== wanted()) {
      if (fetching) return;
      const key = (fetching = wanted());
      const field = await fetchCut(run, sliders.at).finally(() => (fetching = null));
      latest.detail = { key, field };
      if (key !== wanted() || latest.run !== run) return redraw();
    }
    const [field, at] = fetchCut ? [latest.detail.field, { t: 0, z: 0 }] : [run, sliders.at];
    if (!field) return;
    const cut = cutOf(field, field.values[name], system, at);
    // One scale for all the snapshots, so that growth and decay show.
    const range = extent([run.values[name], cut.values]);
    sliders.describe(field, at, system);
    figure.draw((width) => heatMap(cut, withUnit(name, system), system, width, { range }));
  }

  function redraw() {
    const { run, system, window, leftOut } = latest;
    const names = [...system.states, ...velocities(system), ...system.inputs].filter((name) =>
      Array.isArray(own(run.values, name)),
    );
    const ends = [Math.min(...run.t), Math.max(...run.t)];
    const range =
      window.some(Number.isFinite) && window.map((end, at) => (Number.isFinite(end) ? end : ends[at]));
    const zoom = { ...(range ? { range } : { autorange: true }), uirevision: `${run.id} ${range}` };
    sliders.offer(isPlanar(run) ? (run.lengths ?? lengthsOf(run)) : null);
    if (isPlanar(run)) {
      drawCut(...pages.visible(names, 1));
    } else if (run.kind === "field") {
      const [name] = pages.visible(names, 1);
      const [cut, axes] = [
        cutOf(run, run.values[name], system),
        { xaxis: { fixedrange: true }, yaxis: zoom },
      ];
      figure.draw((width) => heatMap(cut, withUnit(name, system), system, width, axes));
    } else {
      const shown = pages.visible(names, 4);
      const panel = (name, index) => ({
        traces: [series(run, name), ...(leftOut.get(name)?.length ? [leftOutMarks(leftOut.get(name))] : [])],
        x: axis(withUnit("t", system), { ...zoom, matches: index ? "x" : undefined }),
        y: axis(withUnit(name, system), { fixedrange: true }),
      });
      const legend = shown.some((name) => leftOut.get(name)?.length);
      const rowHeight = Math.max(170, 330 / shown.length);
      figure.draw(() => smallMultiples(shown.map(panel), { columns: 1, rowHeight, legend }));
    }
  }

  return {
    element: h("div", {}, figure.element, sliders.element),
    tools: pages.element,
    draw(run, system, { window = [], leftOut = new Map() } = {}) {
      latest = { run, system, window, leftOut };
      redraw();
    },
    mark(leftOut) {
      latest = { ...latest, leftOut };
      redraw();
    },
  };
}

function series(run, name) {
  const values = run.values[name];
  const held = run.held?.includes(name);
  // A row that only marks an input's step is no missed sample.
  const isStep = (row) => run.held?.some((input) => run.values[input][row] !== run.values[input][row - 1]);
  const rows = rising(run.t).filter((row) => values[row] !== null || !isStep(row));
  // A line bridges a channel that is read less often, but not a stretch that is missing.
  const bridged = rows.filter((row) => values[row] !== null).length < rows.length / 2;
  return {
    x: rows.map((row) => run.t[row]),
    y: rows.map((row) => values[row]),
    mode: rows.length > 100 && !bridged ? "lines" : "lines+markers",
    connectgaps: bridged,
    showlegend: false,
    line: { color: colour("accent"), width: 1.2, shape: held ? "hv" : "linear" },
    marker: { size: rows.length > 100 ? 3 : 5 },
    hoverinfo: "x+y",
  };
}
