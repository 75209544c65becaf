// The Total Error Bar: as measurements come in, and along a sweep of thresholds.

import { card, fill, hint } from "../lib/dom.js";
import { count, number } from "../lib/format.js";
import { axis, colour, plot } from "./plot.js";

/** Spans whole decades, and labels 2 and 5 too where there is room. */
function logAxis(title, values) {
  const [low, high] = [
    Math.floor(Math.log10(Math.min(...values)) - 0.02),
    Math.ceil(Math.log10(Math.max(...values)) + 0.02),
  ];
  const steps = high - low > 2 ? [1] : [1, 2, 5];
  const decades = Array.from({ length: high - low + 1 }, (_, index) => low + index).filter(
    (_, index) => index % Math.ceil((high - low) / 7) === 0,
  );
  const ticktext = decades.flatMap((decade) => steps.map((step) => `${step}e${decade}`));
  return axis(title, {
    type: "log",
    range: [low, high],
    tickvals: ticktext.map(Number),
    ticktext: ticktext.map((text) => text.replace("-", "−")),
  });
}

function curve(name, x, y, hollow, text) {
  const color = hollow.map((open) => colour(open ? "surface" : "accent"));
  const marker = { size: x.length > 80 ? 4 : 7, color, line: { color: colour("accent"), width: 1.5 } };
  return {
    name,
    x,
    y,
    text,
    mode: "lines+markers",
    line: { color: colour("accent"), width: 1.5 },
    marker,
    hoverinfo: "text",
  };
}

const rule = (position) => ({
  type: "line",
  line: { color: colour("model"), width: 1, dash: "dash" },
  ...position,
});

export function precisionCard() {
  const figure = plot("The Total Error Bar against the number of measurements");
  const caption = hint();
  const element = card({ title: "Total Error Bar", size: "narrow" }, figure.element, caption);

  function update({ campaign, history }) {
    // A retraction or a changed setting gives a count a second model, and the later one stands.
    const models = [...new Map(history.map((model) => [model.measurement_count, model])).values()]
      .filter(
        (model) =>
          model.metrics?.total_error_bar > 0 && model.measurement_count <= history.at(-1).measurement_count,
      )
      .sort((a, b) => a.measurement_count - b.measurement_count);
    element.hidden = models.length < (campaign.design ? 1 : 2);
    if (element.hidden) return;
    const x = models.map((model) => model.measurement_count);
    const y = models.map((model) => model.metrics.total_error_bar);
    const hollow = models.map((model) => JSON.stringify(model.terms) !== JSON.stringify(models.at(-1).terms));
    const text = x.map((measured, index) => `${number(y[index], 3)} at ${count(measured, "measurement")}`);
    fill(
      caption,
      "The sum of the coefficients' squared relative errors.",
      hollow.includes(true) && " Hollow points had other terms than the latest model.",
    );
    const goal = campaign.stopping.total_error_bar;
    const end = Math.max(x.at(-1), 4);
    figure.draw(() => ({
      traces: [
        curve("Total Error Bar", x, y, hollow, text),
        goal && {
          name: "Target",
          x: [0, end],
          y: [goal, goal],
          mode: "lines",
          line: rule().line,
          hoverinfo: "name+y",
        },
      ].filter(Boolean),
      layout: {
        height: 260,
        showlegend: Boolean(goal),
        xaxis: axis("Measurements", { range: [0, 1.05 * end], dtick: end < 10 ? 1 : undefined }),
        yaxis: logAxis("", goal ? [...y, goal] : y),
      },
    }));
  }
  return { element, update };
}

export function thresholdCard() {
  const figure = plot("The Total Error Bar against the threshold");
  const element = card(
    { title: "Threshold sweep", size: "half" },
    figure.element,
    hint("The dashed line is the chosen threshold. Hollow points fit the data too poorly to be chosen."),
  );

  function update({ model }) {
    const steps = (model.threshold?.curve ?? []).filter(
      (step) => step.threshold > 0 && step.total_error_bar > 0,
    );
    element.hidden = !steps.length;
    if (element.hidden) return;
    const [x, y] = [steps.map((step) => step.threshold), steps.map((step) => step.total_error_bar)];
    const text = steps.map((step) => `${count(step.term_count, "term")} above ${number(step.threshold, 3)}`);
    const chosen = model.threshold.value;
    figure.draw(() => ({
      traces: [
        curve(
          "Total Error Bar",
          x,
          y,
          steps.map((step) => step.underfitted),
          text,
        ),
      ],
      layout: {
        xaxis: logAxis("Threshold", x),
        yaxis: logAxis("Total Error Bar", y),
        shapes: chosen > 0 ? [rule({ x0: chosen, x1: chosen, yref: "paper", y0: 0, y1: 1 })] : [],
      },
    }));
  }
  return { element, update };
}
