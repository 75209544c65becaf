// The simulated model over the data, its residuals, and its score.

import { card, chooser, disclosure, fill, h, hint, numeric, refill, table } from "../lib/dom.js";
import { withUnit } from "../lib/format.js";
import { lineage, replayCurves, runName } from "../lib/runs.js";
import { replayScore, SCORE_HINT, share } from "../views/replay-score.js";
import { axis, colour, dots, earlierLine, leftOutMarks, pager, plot } from "./plot.js";

const [MAIN_HEIGHT, RESIDUAL_HEIGHT, GAP, MARGINS] = [180, 64, 12, 80];

export function replayCard() {
  const figure = plot("The measured values, the simulated model and the residuals");
  const [runs, pages] = [
    chooser("Run", () => redraw()),
    pager(
      ({ name }) => name,
      () => redraw(),
    ),
  ];
  const [score, caption, byRun] = [h("div"), hint(), h("div")];
  const element = card(
    { title: "Replay", tools: [runs.element, pages.element] },
    score,
    figure.element,
    caption,
    byRun,
  );
  let latest;

  function redraw() {
    const { system, comparisons, compared } = latest;
    const ofRun = (all) => replayCurves(all).filter(({ measurement }) => lineage(measurement) === runs.value);
    const curves = pages.visible(ofRun(comparisons), 3);
    const restarted = curves.some(({ t, restarts }) => restarts.some((time) => time > t[0]));
    fill(
      caption,
      "The equations, simulated",
      restarted ? " and started afresh from the data wherever the line breaks. " : ". ",
      curves.some(({ held_out: values }) => values.some((value) => value !== null)) &&
        "The held-out prediction comes from the earlier samples alone. ",
      SCORE_HINT,
    );
    const earlier = ofRun(compared?.comparisons ?? []);
    figure.draw(() => stacked(curves, earlier, compared?.model.version, system, runs.value));
  }

  function update(results) {
    const unchanged = ["comparisons", "compared"].every((part) => results[part] === latest?.[part]);
    latest = results;
    const { comparisons, compared, model, names } = results;
    const plotted = new Set(replayCurves(comparisons).map(({ measurement }) => measurement));
    element.hidden = !plotted.size;
    if (element.hidden || unchanged) return;
    const scored = model.replay?.runs ?? [];
    const nameOf = (run) => runName(run, names);
    const offered = replayCurves(comparisons).map((curve) => [lineage(curve.measurement), nameOf(curve)]);
    // A reader who looks at one run only should see the worst.
    const [worst] = scored.filter((run) => plotted.has(run.measurement)).sort((a, b) => b.error - a.error);
    runs.offer([...new Map(offered)], worst && lineage(worst.measurement));
    const before = compared?.model.replay;
    fill(
      score,
      model.replay && replayScore(model.replay),
      before &&
        hint(
          `Version ${compared.model.version} had ${share(before.error)}, and ${share(before.held_out)} on held-out data.`,
        ),
    );
    const rows = scored.map((run) => [nameOf(run), ...[run.error, run.held_out, run.noise].map(share)]);
    const columns = ["Run", ...["Error", "On held-out data", "Noise alone"].map(numeric)];
    refill(byRun, rows.length > 1 && disclosure("by-run", "The score of each run", table(columns, rows)));
    redraw();
  }
  return { element, update };
}

/** A line with a break wherever the simulation starts afresh. */
function broken({ t, restarts }, values) {
  const breaks = (row) => row > 0 && restarts.some((time) => t[row - 1] < time && time <= t[row]);
  const withBreaks = (series) => series.flatMap((value, row) => (breaks(row) ? [null, value] : [value]));
  return { x: withBreaks(t), y: withBreaks(values), mode: "lines", hoverinfo: "x+y+name" };
}

/** The data's range, widened for the model only so far that a blow-up doesn't flatten the data. */
function visibleRange({ observed, simulated, left_out: leftOut }) {
  const [low, high] = [Math.min(...observed), Math.max(...observed)];
  const near = (value) => value !== null && value > 2 * low - high && value < 2 * high - low;
  const shown = [low, high, ...simulated.filter(near), ...leftOut.map(([, value]) => value).filter(near)];
  const [least, most] = [Math.min(...shown), Math.max(...shown)];
  return most > least ? [least - 0.06 * (most - least), most + 0.06 * (most - least)] : undefined;
}

function stacked(curves, earlier, version, system, run) {
  const mainHeight = curves.length === 1 ? 1.4 * MAIN_HEIGHT : MAIN_HEIGHT;
  const each = mainHeight + RESIDUAL_HEIGHT + 3 * GAP;
  const total = curves.length * each - 2 * GAP;
  const domain = (top, height) => [Math.max(0, 1 - (top + height) / total), 1 - top / total];
  const layout = { height: total + MARGINS, showlegend: true, uirevision: run };
  layout.xaxis = axis(withUnit("t", system), { anchor: `y${2 * curves.length}` });
  const named = new Set();
  const traces = curves.flatMap((curve, index) => {
    const { name, t, observed, simulated, held_out: heldOut } = curve;
    const [main, below] = [index ? 2 * index + 1 : "", 2 * index + 2];
    layout[`yaxis${main}`] = axis(withUnit(name, system), {
      domain: domain(index * each, mainHeight),
      range: visibleRange(curve),
    });
    layout[`yaxis${below}`] = axis("Residual", {
      domain: domain(index * each + mainHeight + GAP, RESIDUAL_HEIGHT),
      zeroline: true,
      zerolinecolor: colour("muted"),
      nticks: 4,
    });
    const before = earlier.find((other) => other.name === name);
    const points = { x: t, mode: "markers", marker: dots(t.length), hoverinfo: "x+y" };
    const above = [
      { ...points, name: "Measured", y: observed },
      before && { ...broken(before, before.simulated), ...earlierLine(version) },
      { ...broken(curve, simulated), name: "Simulated", line: { color: colour("model"), width: 1.6 } },
      heldOut.some((value) => value !== null) && {
        ...broken(curve, heldOut),
        name: "Held-out prediction",
        line: { color: colour("good"), width: 1.4, dash: "dot" },
      },
      curve.left_out.length > 0 && leftOutMarks(curve.left_out),
    ].filter(Boolean);
    const residuals = simulated.map((value, row) => (value === null ? null : observed[row] - value));
    const once = (label) => !named.has(label) && Boolean(named.add(label));
    return [
      ...above.map((trace) => ({
        ...trace,
        yaxis: `y${main}`,
        legendgroup: trace.name,
        showlegend: once(trace.name),
      })),
      { ...points, name: "Residual", y: residuals, yaxis: `y${below}`, showlegend: false },
    ];
  });
  return { traces, layout };
}
