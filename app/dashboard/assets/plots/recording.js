// A trajectory or a field, as it was recorded.

import { own, withUnit } from "../lib/format.js";
import { velocities } from "../lib/system.js";
import { axis, colour, colourBar, pager, plot, scale, smallMultiples } from "./plot.js";

export function recordingPlot() {
  const figure = plot("The recorded values over time");
  let latest;
  const pages = pager(String, () => draw(...latest));

  function draw(run, system) {
    latest = [run, system];
    const names = [...system.states, ...velocities(system), ...system.inputs].filter((name) =>
      Array.isArray(own(run.values, name)),
    );
    if (run.kind === "field") {
      const [name] = pages.visible(names, 1);
      figure.draw(() =>
        heatMap({ t: run.t, x: run.x, values: run.values[name], title: withUnit(name, system) }, system),
      );
    } else {
      const shown = pages.visible(names, 4);
      const rowHeight = Math.max(170, 330 / shown.length);
      figure.draw(() =>
        smallMultiples(
          shown.map((name) => series(run, name, system)),
          { columns: 1, rowHeight },
        ),
      );
    }
  }
  return { element: figure.element, tools: pages.element, draw };
}

const rising = (values) => values.map((_, index) => index).sort((a, b) => values[a] - values[b]);

function series(run, name, system) {
  const rows = rising(run.t).filter((row) => run.values[name][row] !== null);
  const trace = {
    x: rows.map((row) => run.t[row]),
    y: rows.map((row) => run.values[name][row]),
    mode: rows.length > 100 ? "lines" : "lines+markers",
    line: { color: colour("accent"), width: 1.2 },
    marker: { size: 5 },
    hoverinfo: "x+y",
  };
  return { traces: [trace], x: axis(withUnit("t", system)), y: axis(withUnit(name, system)) };
}

/** Values indexed [t][x]. Colours diverge from zero where the values have both signs. */
export function heatMap({ t, x, values, title }, system) {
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
  const axes = { xaxis: axis(withUnit(system.space[0], system)), yaxis: axis(withUnit("t", system)) };
  return { traces: [trace], layout: { height: 330, ...axes } };
}
