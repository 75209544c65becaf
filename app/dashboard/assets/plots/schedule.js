// The suggestions that are out or next in line: what each is for, and how a planned run goes.

import { card, chooser, fill, h, table } from "../lib/dom.js";
import { quantity, withUnit } from "../lib/format.js";
import { whyChosen } from "../lib/plans.js";
import { axis, colour, plot, smallMultiples } from "./plot.js";

const MOST_LISTED = 5;

export function scheduleCard() {
  const figure = plot("The input steps and sample times of a suggested run");
  const choice = chooser("Plot", () => redraw());
  const list = h("div", { class: "reasons" });
  const element = card({ title: "What comes next", tools: choice.element }, list, figure.element);
  let [campaign, planned] = [null, []];

  function redraw() {
    const { t, inputs } = planned[Number(choice.value)];
    const { duration } = campaign.design.burst;
    const time = () => axis(withUnit("t", campaign.system), { range: [-0.02 * duration, 1.02 * duration] });
    const samples = (heights) => ({
      name: "Sample",
      x: t,
      y: heights,
      mode: "markers",
      marker: { color: colour("model"), size: 8 },
      hoverinfo: "x",
    });
    const panels = Object.entries(inputs ?? {}).map(([name, profile]) => ({
      traces: [
        {
          name: "Set to",
          x: [...profile.t, duration],
          y: [...profile.values, profile.values.at(-1)],
          mode: "lines",
          line: { shape: "hv", color: colour("accent"), width: 2 },
          hoverinfo: "x+y",
        },
        ...(t ? [samples(t.map((at) => profile.values[profile.t.findLastIndex((from) => from <= at)]))] : []),
      ],
      x: time(),
      y: axis(withUnit(name, campaign.system)),
    }));
    const rowHeight = panels.length ? 170 : 100;
    if (!panels.length) panels.push({ traces: [samples(t.map(() => 0))], x: time(), y: { visible: false } });
    figure.draw(() => smallMultiples(panels, { columns: 1, rowHeight, legend: true }));
  }

  function update({ campaign: latest, ranking, pending }) {
    campaign = latest;
    const listed = [...pending, ...(ranking?.points ?? [])].slice(0, MOST_LISTED);
    element.hidden = !campaign.design || !listed.length;
    if (element.hidden) return;
    const rows = listed.map((one, index) => [
      index + 1,
      h("span", { class: "wraps" }, setPoint(one, campaign.system)),
      h("span", { class: "wraps" }, whyChosen(one)),
      h("span", { class: "muted" }, one.instrument ?? "nobody yet"),
    ]);
    fill(list, table(["No.", "Set", "Why", "Reserved for"], rows, { stacked: true }));
    planned = campaign.design.burst ? listed.filter(({ t, inputs }) => t || inputs) : [];
    figure.element.hidden = !planned.length;
    choice.offer(planned.map((one, index) => [index, `No. ${listed.indexOf(one) + 1}`]));
    if (planned.length) redraw();
  }
  return { element, update };
}

function setPoint({ point, inputs }, system) {
  const parts = [
    ...Object.entries(point).map(([name, value]) => `${name} = ${quantity(name, value, system, 5)}`),
    ...Object.keys(inputs ?? {}).map((name) => `${name} in steps`),
  ];
  return parts.join(", ") || "Only the times";
}
