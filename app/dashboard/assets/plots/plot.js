// What every plot shares: loading Plotly, the theme, and keeping users' text plain.

import { chooser, fill, h, notice } from "../lib/dom.js";

/** Plotly reads tags in labels, links included. Every name or unit goes through here. */
export const plain = (text) =>
  String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export const translucent = (name, opacity) =>
  `rgba(${colour(name)
    .match(/\w\w/g)
    .map((pair) => parseInt(pair, 16))},${opacity})`;

export const scale = (...names) => names.map((name, index) => [index / (names.length - 1), colour(name)]);

export const colourBar = (title, more = {}) => ({
  title: { text: plain(title), side: "right" },
  thickness: 10,
  outlinewidth: 0,
  exponentformat: "e",
  ...more,
});

export function axis(title, more = {}) {
  return {
    title: { text: plain(title), standoff: 6, font: { size: 12 } },
    automargin: true,
    exponentformat: "e",
    gridcolor: colour("grid"),
    linecolor: colour("line"),
    showline: true,
    zeroline: false,
    ...more,
  };
}

export const dots = (rows) => ({
  color: translucent("accent", rows > 300 ? 0.45 : 0.75),
  size: rows > 300 ? 4 : 6,
});

/** The style of an earlier version's curve, drawn under the present one's. */
export const earlierLine = (version) => ({
  name: `Version ${version}`,
  mode: "lines",
  line: { color: colour("muted"), width: 1.2, dash: "dash" },
});

export const leftOutMarks = (samples) => ({
  name: "Left out",
  x: samples.map(([time]) => time),
  y: samples.map(([, value]) => value),
  mode: "markers",
  marker: { symbol: "x-thin", size: 8, line: { color: colour("error"), width: 1.6 } },
  hoverinfo: "x+y+name",
});

/** One figure from panels of `{ traces, x, y }`, in rows of `columns`. */
export function smallMultiples(panels, { columns, rowHeight, legend = false, xgap = 0.2 }) {
  const rows = Math.ceil(panels.length / columns);
  const ygap = Math.min(0.55, 62 / rowHeight);
  const layout = { grid: { rows, columns, pattern: "independent", xgap, ygap }, showlegend: legend };
  layout.height = rows * rowHeight + (legend ? 30 : 0);
  const traces = panels.flatMap((panel, index) => {
    const suffix = index ? index + 1 : "";
    Object.assign(layout, { [`xaxis${suffix}`]: panel.x, [`yaxis${suffix}`]: panel.y });
    const placed = { xaxis: `x${suffix}`, yaxis: `y${suffix}` };
    const isNew = ({ name }) =>
      !panels.slice(0, index).some(({ traces }) => traces.some((other) => other.name === name));
    return panel.traces.map((trace) => ({
      showlegend: isNew(trace),
      legendgroup: trace.name,
      ...trace,
      ...placed,
    }));
  });
  return { traces, layout };
}

/** A chooser over groups of items, for when there are too many to plot at once. */
export function pager(name, onchange) {
  const groups = chooser("Show", onchange);
  return {
    element: groups.element,
    visible(items, size) {
      const starts = items.map((_, index) => index).filter((index) => index % size === 0);
      const span = (start) => [...new Set([items[start], items.slice(start, start + size).at(-1)].map(name))];
      groups.offer(starts.map((start) => [start, span(start).join(" to ")]));
      return items.slice(Number(groups.value), Number(groups.value) + size);
    },
  };
}

let loading = null;

function library() {
  loading ??= window.Plotly
    ? Promise.resolve()
    : new Promise((onload, onerror) =>
        document.head.append(h("script", { src: "dashboard/assets/plotly.js", onload, onerror })),
      );
  return loading.then(() => window.Plotly);
}

const TOUCH = matchMedia("(pointer: coarse)").matches;

const CONFIGURATION = {
  displayModeBar: TOUCH ? false : "hover",
  displaylogo: false,
  // Listed one by one, which leaves out the button that uploads a chart to an outside host.
  modeBarButtons: [["toImage", "resetScale2d"]],
  showSendToCloud: false,
  showTips: false,
  toImageButtonOptions: { filename: "blade", scale: 2 },
};

function themed(layout) {
  return {
    height: 300,
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: colour("muted") },
    paper_bgcolor: colour("surface"),
    plot_bgcolor: colour("surface"),
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { size: 12 }, tracegroupgap: 0 },
    modebar: { bgcolor: "rgba(0,0,0,0)", color: colour("muted"), activecolor: colour("text") },
    hovermode: "closest",
    // Under a finger, dragging must scroll the page.
    dragmode: TOUCH ? false : "zoom",
    uirevision: "kept",
    ...layout,
  };
}

/**
 * A place for a figure. `draw` takes a function of the width, which runs again when that changes.
 * `events` are handlers of Plotly's events, by name.
 */
export function plot(description, events = {}) {
  const element = h("div", { class: "plot", role: "figure", "aria-label": description });
  let [build, drawnWidth, listening] = [null, 0, false];

  async function render() {
    const Plotly = await library().catch(() => {
      loading = null;
      fill(element, notice("error", "The plotting library did not load. Reload the page to try again."));
    });
    drawnWidth = element.clientWidth;
    if (!Plotly || !drawnWidth) return;
    const { traces, layout } = build(drawnWidth);
    await Plotly.react(element, traces, themed({ ...layout, width: drawnWidth }), CONFIGURATION);
    if (!listening) for (const [name, handler] of Object.entries(events)) element.on(name, handler);
    listening = true;
  }

  new ResizeObserver(() => build && element.clientWidth !== drawnWidth && render()).observe(element);
  element.addEventListener("themechange", () => build && render());
  return {
    element,
    draw(figure) {
      build = figure;
      render();
    },
  };
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const element of document.querySelectorAll(".plot")) element.dispatchEvent(new Event("themechange"));
});
