// Measured, pending and suggested points over the acquisition score.

import { card, chooser, fill, hint } from "../lib/dom.js";
import { capitalized, own, sentence, withUnit } from "../lib/format.js";
import { dialOf, whyChosen } from "../lib/plans.js";
import { nameControls } from "../lib/settings.js";
import { isPde, settable } from "../lib/system.js";
import { landscapeTrace } from "./landscape.js";
import { axis, colour, plain, plot } from "./plot.js";

const SCORE = "acquisition score";

export function designCard() {
  const figure = plot("Measured, pending and suggested points over the acquisition score");
  const [across, up] = ["Across", "Up"].map((label) => chooser(label, () => redraw()));
  const caption = hint();
  const element = card(
    { title: "Where to measure", size: "wide", tools: [across.element, up.element] },
    figure.element,
    caption,
  );
  let latest;

  function redraw() {
    const { campaign, ranking, pending, measurements, answered } = latest;
    const [x, y] = [across.value, up.value];
    const next =
      campaign.status === "finished" ? [] : ranking.points.slice(0, campaign.acquisition.batch_size);
    const place = (points, height) => ({
      mode: "markers",
      x: points.map((point) => own(point, x)),
      y: y === SCORE ? height : points.map((point) => own(point, y)),
    });
    const offered = (name, suggestions, marker) => ({
      name,
      ...place(
        suggestions.map(({ point }) => point),
        suggestions.map(({ score }) => score),
      ),
      marker,
      text: suggestions.map((one) => wrapped([one.instrument, whyChosen(one)].filter(Boolean).join(": "))),
      hoverinfo: "x+y+text",
    });
    const measured = measurements
      .filter((one) => !one.retracted && one.kind !== "field")
      .map((one) => ({ ...answered.get(one.suggestion_id), ...startOf(one) }));
    const isLog = (name) => dialOf(own(campaign.design.bounds, name)).scale === "log";
    const scaled = (name) => ({ showgrid: false, type: isLog(name) ? "log" : "linear" });
    const outline = { color: colour("surface"), width: 1 };
    figure.draw(() => ({
      traces: [
        ...landscape(ranking.landscape, x, y, isLog),
        {
          name: "Measured",
          ...place(
            measured,
            measured.map(() => 0),
          ),
          marker: { color: colour("text"), size: 7, line: outline },
        },
        offered("Pending", pending, { color: colour("model"), size: 10, symbol: "diamond", line: outline }),
        offered("Suggested", next, {
          color: colour("model"),
          size: 10,
          symbol: "circle-open",
          line: { width: 2 },
        }),
      ],
      layout: {
        height: 320,
        showlegend: true,
        uirevision: `${x} ${y}`,
        xaxis: axis(withUnit(x, campaign.system), scaled(x)),
        yaxis: axis(y === SCORE ? capitalized(SCORE) : withUnit(y, campaign.system), scaled(y)),
      },
    }));
  }

  function update(results) {
    latest = results;
    const { campaign, ranking, pending, measurements } = results;
    const example =
      ranking?.points[0]?.point ??
      pending[0]?.point ??
      measurements.find((one) => one.kind === "point")?.values;
    // A stepped input has no one place on a map.
    const scored = Object.keys(ranking?.landscape?.columns ?? {});
    const names = coordinates(campaign.system, scored, example ?? {}).filter(
      (name) => !own(campaign.design?.burst?.steps, name),
    );
    element.hidden = !campaign.design || !ranking || !names.length;
    if (element.hidden) return;
    const options = names.map((name) => [name, name]);
    across.offer(options);
    up.offer(names.length > 1 ? options : [[SCORE, SCORE]], names[1] ?? SCORE);
    across.element.hidden = up.element.hidden = names.length <= 2;
    const sign = names.length > 1 ? "Stronger colour" : "A high score";
    fill(
      caption,
      (ranking.message && nameControls(sentence(ranking.message))) ??
        `${sign} marks where one more measurement is worth most. Pending points are reserved for an instrument.`,
    );
    redraw();
  }
  return { element, update };
}

/** A hover label is as wide as its longest line. */
const wrapped = (text) => (text.match(/\S.{0,45}(?=\s|$)|\S{1,46}/gu) ?? []).map(plain).join("<br>");

/** The columns that can be plotted, with the most telling two first. */
function coordinates(system, scored, example) {
  const known = scored.length
    ? scored
    : Object.keys(example).filter((name) => typeof example[name] === "number");
  const preferred = isPde(system) ? [...system.space, "t"] : settable(system);
  return [
    ...new Set([
      ...preferred.filter((name) => known.includes(name)),
      ...(scored.length || isPde(system) ? known : []),
    ]),
  ];
}

/** A point's values, or where a run began. */
function startOf({ t, values }) {
  const first = t ? t.indexOf(Math.min(...t)) : 0;
  return Object.fromEntries(
    Object.entries(values).map(([name, value]) => [name, Array.isArray(value) ? value[first] : value]),
  );
}

function landscape(candidates, x, y, isLog) {
  if (!candidates?.scores.length) return [];
  const { columns, scores } = candidates;
  if (y !== SCORE) return [landscapeTrace(columns[x], columns[y], scores, [x, y].map(isLog))];
  return [
    {
      name: "Candidates",
      x: columns[x],
      y: scores,
      mode: "markers",
      marker: { color: colour("middle"), size: 4 },
    },
  ];
}
