// A trajectory or a field, as it was recorded.

import { own, withUnit } from "../lib/format.js";
import { velocities } from "../lib/system.js";
import { axis, colour, colourBar, leftOutMarks, pager, plot, scale, smallMultiples } from "./plot.js";

const DOUBLE_CLICK_MILLISECONDS = 350;

/** `onwindow` gets the times that were dragged across, or null on going back. `onsample` gets a time. */
export function recordingPlot({ onwindow = () => {}, onsample = () => {} } = {}) {
  const figure = plot("The recorded values over time", {
    plotly_relayout(change) {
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
  let latest, clicked;

  function redraw() {
    const { run, system, window, leftOut } = latest;
    const names = [...system.states, ...velocities(system), ...system.inputs].filter((name) =>
      Array.isArray(own(run.values, name)),
    );
    const ends = [Math.min(...run.t), Math.max(...run.t)];
    const range =
      window.some(Number.isFinite) && window.map((end, at) => (Number.isFinite(end) ? end : ends[at]));
    const zoom = { ...(range ? { range } : { autorange: true }), uirevision: `${run.id} ${range}` };
    if (run.kind === "field") {
      const [name] = pages.visible(names, 1);
      const field = { t: run.t, x: run.x, values: run.values[name], title: withUnit(name, system) };
      figure.draw(() => heatMap(field, system, { xaxis: { fixedrange: true }, yaxis: zoom }));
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
    element: figure.element,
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

const rising = (values) => values.map((_, index) => index).sort((a, b) => values[a] - values[b]);

function series(run, name) {
  const values = run.values[name];
  const rows = rising(run.t);
  // A line bridges a channel that is read less often, but not a stretch that is missing.
  const bridged = rows.filter((row) => values[row] !== null).length < rows.length / 2;
  return {
    x: rows.map((row) => run.t[row]),
    y: rows.map((row) => values[row]),
    mode: rows.length > 100 && !bridged ? "lines" : "lines+markers",
    connectgaps: bridged,
    showlegend: false,
    line: { color: colour("accent"), width: 1.2 },
    marker: { size: rows.length > 100 ? 3 : 5 },
    hoverinfo: "x+y",
  };
}

/** Values indexed [t][x]. Colours diverge from zero where the values have both signs. */
export function heatMap({ t, x, values, title }, system, more = {}) {
  const [rows, columns] = [rising(t), rising(x)];
  const known = values.flat().filter((value) => value !== null);
  const [least, most] = [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b), 0));
  const signed = Math.min(-least, most) > 0.2 * Math.max(-least, most);
  const trace = {
    type: "heatmap",
    x: columns.map((column) => x[column]),
    y: rows.map((row) => t[row]),
    z: rows.map((row) => columns.map((column) => values[row][column])),
    ...(signed
      ? { colorscale: scale("model", "low", "accent"), zmid: 0 }
      : { colorscale: scale("low", "middle", "high") }),
    colorbar: colourBar(title),
    hoverinfo: "x+y+z",
  };
  const axes = {
    xaxis: axis(withUnit(system.space[0], system), more.xaxis),
    yaxis: axis(withUnit("t", system), more.yaxis),
  };
  return { traces: [trace], layout: { height: 330, ...axes } };
}
