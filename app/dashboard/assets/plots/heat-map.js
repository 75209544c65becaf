// A cut through a field in colours, and the sliders that choose the cut.

import { h } from "../lib/dom.js";
import { number, own, withUnit } from "../lib/format.js";
import { extent, reordered, rising } from "../lib/grids.js";
import { axis, colourBar, scale, translucent } from "./plot.js";

// A plane that is longer than this, to its width, is stretched to be seen.
const MOST_ASPECT = 5;
const [HEIGHT, AXIS_WIDTH, AXIS_HEIGHT] = [330, 150, 65];

/** Colours diverge from zero where the values have both signs. */
function colours([least, most]) {
  if (!(most > least)) return { colorscale: scale("low", "middle", "high") };
  const reach = Math.max(-least, most);
  return Math.min(-least, most) > 0.2 * reach
    ? { colorscale: scale("model", "low", "accent"), zmin: -reach, zmax: reach }
    : { colorscale: scale("low", "middle", "high"), zmin: least, zmax: most };
}

/** `cut` is as `cutOf` gives it. `range` fixes the colours, so that several maps can be compared. */
export function heatMap(cut, title, system, width, { range = extent(cut.values), xaxis, yaxis } = {}) {
  const [rows, columns] = [rising(cut.rows), rising(cut.columns)];
  const trace = {
    type: "heatmap",
    x: columns.map((column) => cut.columns[column]),
    y: rows.map((row) => cut.rows[row]),
    z: reordered(cut.values, [rows, columns]),
    ...colours(range),
    colorbar: colourBar(title),
    hoverinfo: "x+y+z",
    hoverongaps: false,
  };
  const layout = {
    height: HEIGHT,
    // What was not measured must not look like a value.
    plot_bgcolor: translucent("muted", 0.6),
    xaxis: axis(withUnit(cut.column_axis, system), { showgrid: false, ...xaxis }),
    yaxis: axis(withUnit(cut.row_axis, system), { showgrid: false, ...yaxis }),
  };
  const aspect = (trace.x.at(-1) - trace.x[0]) / (trace.y.at(-1) - trace.y[0]);
  const isOneUnit = own(system.units, cut.row_axis) === own(system.units, cut.column_axis);
  if (cut.row_axis !== "t" && isOneUnit && Math.max(aspect, 1 / aspect) <= MOST_ASPECT) {
    const inner = Math.min(width - AXIS_WIDTH, (HEIGHT + 60 - AXIS_HEIGHT) * aspect);
    const margin = (width - AXIS_WIDTH - inner) / 2;
    layout.height = Math.max(200, inner / aspect + AXIS_HEIGHT);
    layout.margin = { l: 55 + margin, r: AXIS_WIDTH - 55 + margin, t: 20, b: AXIS_HEIGHT - 20 };
    Object.assign(layout.xaxis, { constrain: "domain" });
    Object.assign(layout.yaxis, { constrain: "domain", scaleanchor: "x" });
  }
  return { traces: [trace], layout };
}

export const positionText = (name, value, system) =>
  [`${name} =`, number(value), own(system.units, name)].filter(Boolean).join(" ");

/** Chooses a plane's snapshot, and in a volume also the layer. `at` holds their indices. */
export function cutSliders(onchange) {
  const sliders = [
    ["t", "Snapshot"],
    ["z", "Layer"],
  ].map(([name, label]) => {
    const input = h("input", { type: "range", min: 0, max: 0, "aria-label": label, oninput: onchange });
    const shown = h("output");
    return { name, input, shown, element: h("label", { class: "slider" }, input, shown) };
  });
  const element = h(
    "div",
    { class: "sliders", hidden: true },
    sliders.map((slider) => slider.element),
  );
  return {
    element,
    get at() {
      return Object.fromEntries(sliders.map(({ name, input }) => [name, Number(input.value)]));
    },
    /** `lengths` are by axis, and null for anything but a plane or a volume. */
    offer(lengths, snapshot = 0) {
      element.hidden = !lengths;
      for (const { name, input, element: label } of sliders) {
        const last = (lengths?.[name] ?? 1) - 1;
        label.hidden = lengths?.[name] === undefined;
        if (Number(input.max) === last) continue;
        input.max = last;
        input.value = name === "z" ? last >> 1 : snapshot;
      }
    },
    /** Says where the cut through `field` at the indices `at` lies. */
    describe(field, at, system) {
      for (const { name, input, shown } of sliders.filter((slider) => field[slider.name])) {
        shown.textContent = positionText(
          name === "z" ? system.space[2] : name,
          field[name][at[name]],
          system,
        );
        input.setAttribute("aria-valuetext", shown.textContent);
      }
    },
  };
}

export const lengthsOf = (field) => ({ t: field.t.length, z: field.z?.length });
