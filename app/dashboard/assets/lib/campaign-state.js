// All that a campaign's page shows, fetched again only where it has changed.

import { campaignPath, get, getItems } from "./api.js";
import { runNames } from "./runs.js";

const DRAWS = 2000;
const MOST_POINTS = 1000;
// The list needs only each run's start; a run that is plotted is fetched on its own.
const OUTLINE_SAMPLES = 2;

async function loadResults(id, version) {
  const path = `${campaignPath(id)}/models/${version}`;
  // Old and imported versions keep their equations but not their draws.
  const optional = (error) => ([404, 409, 410].includes(error.status) ? {} : Promise.reject(error));
  const [math, { draws = {}, parameters = {} }, { comparisons = [] }] = await Promise.all([
    get(`dashboard/campaigns/${encodeURIComponent(id)}/models/${version}/mathml`).catch(optional),
    get(`${path}/draws`, { limit: DRAWS }).catch(optional),
    get(`${path}/fit`).catch(optional),
  ]);
  return { math, draws, parameterDraws: parameters, comparisons };
}

export async function loadVersion(id, version) {
  const [model, results] = await Promise.all([
    get(`${campaignPath(id)}/models/${version}`),
    loadResults(id, version),
  ]);
  return { model, ...results };
}

export function campaignState(id) {
  const path = campaignPath(id);
  let state = { history: [] };

  /** The new state, or null if nothing has changed. */
  return async function refresh() {
    const campaign = await get(path);
    const changed = (...names) =>
      names.some((name) => JSON.stringify(campaign[name]) !== JSON.stringify(state.campaign?.[name]));
    if (!changed(...Object.keys(campaign))) return null;
    if (!changed(...Object.keys(campaign).filter((name) => name !== "job")))
      return { ...(state = { ...state, campaign }), onlyProgress: true };
    const parts = await Promise.all([
      changed("model_version", "up_to_date", "measurement_count") && modelState(),
      changed("model_version") && historyState(),
      changed("model_version", "up_to_date", "measurement_count", "updated_at") && measurementState(campaign),
      campaign.design ? designState() : { ranking: null, pending: [] },
    ]);
    state = Object.assign({}, state, ...parts, { campaign, system: campaign.system });
    return state;
  };

  async function modelState() {
    const model = await get(`${path}/model`);
    if (model.version === state.model?.version) return { model };
    if (!model.equations.length) return { model, math: {}, draws: {}, comparisons: [] };
    const version = model.status === "ready" ? model.version : model.last_ready_version;
    return { model, ...(await loadResults(id, version)) };
  }

  async function historyState() {
    const known = state.history.at(-1)?.version ?? 0;
    const query = { order: "newest", limit: known ? 20 : 1000 };
    const newest = await getItems(`${path}/models`, query, { enough: ({ version }) => version <= known + 1 });
    return { history: [...state.history, ...newest.filter(({ version }) => version > known).reverse()] };
  }

  /** Only what is new is fetched, and which of the rest have been retracted. */
  async function currentMeasurements(count) {
    const known = state.measurements ?? [];
    const ids = new Set(known.map(({ id }) => id));
    const arrived = known.length ? Math.max(0, count - state.campaign.measurement_count) : MOST_POINTS;
    const list = (query, until) =>
      getItems(
        `${path}/measurements`,
        { order: "newest", max_samples: OUTLINE_SAMPLES, ...query },
        { most: MOST_POINTS, ...until },
      );
    const newest = await list(
      { limit: Math.min(2 * arrived + 2, MOST_POINTS) },
      { enough: ({ id }) => ids.has(id) },
    );
    const retracted = new Map(
      (await list({ limit: MOST_POINTS, retracted: true })).map((one) => [one.id, one]),
    );
    return [...newest.filter(({ id }) => !ids.has(id)), ...known]
      .slice(0, MOST_POINTS)
      .map((one) => retracted.get(one.id) ?? one);
  }

  async function measurementState({ design, system, measurement_count: count }) {
    const measurements = await currentMeasurements(count);
    // A run of a second-order system rarely records its starting velocity, so the map takes the suggested one.
    const wanted = { status: "measured", order: "newest", limit: MOST_POINTS };
    const { items = [] } =
      design?.burst && system.order === 2 ? await get(`${path}/suggestions`, wanted) : {};
    const names = runNames(measurements.toReversed());
    return { measurements, names, answered: new Map(items.map(({ id, point }) => [id, point])) };
  }

  async function designState() {
    const [ranking, { items }] = await Promise.all([
      get(`${path}/ranking`),
      get(`${path}/suggestions`, { status: "pending", limit: MOST_POINTS }),
    ]);
    return { ranking, pending: items };
  }
}
