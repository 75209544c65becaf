// Giving a campaign that only fits a design, so that it can say what to measure next.

import { campaignPath, request } from "../lib/api.js";
import { h, hint } from "../lib/dom.js";
import { own } from "../lib/format.js";
import { openDialog } from "../lib/forms.js";
import { samples } from "../lib/series.js";
import { difference } from "../lib/settings.js";
import { settable, velocities } from "../lib/system.js";
import { designFields } from "./design-fields.js";
import { fetchRun } from "./recordings.js";
import { loadSchema, settingFields } from "./setting-fields.js";

const [MOST_RUNS, RUN_SAMPLES, MOST_BURST_SAMPLES] = [20, 2000, 1000];
const SHOWN = ["acquisition.batch_size", "acquisition.strategy", "stopping.budget"];

export async function planMeasurements({ campaign, measurements, model }, onplanned) {
  const inFit = measurements.filter(({ retracted }) => !retracted);
  const outlines = inFit.filter(({ kind }) => kind === "trajectory").slice(0, MOST_RUNS);
  const [schema, ...runs] = await Promise.all([
    loadSchema(),
    ...outlines.map((run) => fetchRun(campaign.id, run, RUN_SAMPLES)),
  ]);
  const points = inFit.filter(({ kind }) => kind === "point");
  const bounds = Object.fromEntries(
    settable(campaign.system).map((name) => [name, rangeOf(name, [...runs, ...points], campaign.system)]),
  );
  const proposed = { ...campaign, design: { bounds, burst: runs.length ? burstLike(runs[0]) : null } };
  const settings = settingFields(schema, proposed);
  const [initialPoints] = settings.at("acquisition.initial_points");
  const extra = [SHOWN.map((path) => settings.at(path)), initialPoints];
  const before = { ...settings.values(), design: undefined };
  // With a model in hand, it can choose from the start.
  if (model.equations.length) initialPoints.querySelector("input").value = 0;
  const design = designFields(settings, () => campaign.system, proposed, extra);
  design.follow();

  async function submit() {
    const typed = settings.values(settable(campaign.system));
    const planned = design.read(typed.design);
    if (!planned) return;
    await request("PATCH", campaignPath(campaign.id), {
      json: difference(before, { ...typed, design: planned }),
    });
    onplanned();
  }
  openDialog(
    { title: "Plan the next measurements", confirm: "Suggest points", submit },
    hint(
      "Say what your apparatus can reach. Any bounds filled in are the range of your data; wider ones tell more.",
    ),
    h("div", { oninput: design.follow }, design.element),
  );
}

function rangeOf(name, measurements, system) {
  const values = measurements.flatMap(({ t, values: recorded }) => {
    if (own(recorded, name) !== undefined || !t || !velocities(system).includes(name))
      return own(recorded, name);
    const path = samples(t, recorded[name.slice(0, -"_t".length)]);
    return path.slice(2).map(([time, value], row) => (value - path[row][1]) / (time - path[row][0]));
  });
  const known = values.filter(Number.isFinite);
  if (!known.length) return undefined;
  const [low, high] = [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b)));
  if (low === high) return [low, high];
  // Rounded inward, so that no bound goes beyond what has been reached.
  const step = 10 ** (Math.floor(Math.log10(high - low)) - 1);
  return [Math.ceil(low / step), Math.floor(high / step)].map((steps) =>
    Number((steps * step).toPrecision(12)),
  );
}

function burstLike({ t, samples: length }) {
  const duration = Number((Math.max(...t) - Math.min(...t)).toPrecision(3));
  return { duration: duration || null, samples: Math.min(Math.max(length, 5), MOST_BURST_SAMPLES) };
}
