// Where a campaign stands, and whether the page still hears from the service.

import { fill, h, notice } from "../lib/dom.js";
import { capitalized, count, number, whole, words } from "../lib/format.js";

const STOP_REASONS = {
  budget: "the budget is spent",
  cost_budget: "the cost budget is spent",
  total_error_bar: "the target precision is reached",
  tolerance: "the Total Error Bar has settled",
  probability: "one model or set of terms is probable enough",
  pool_exhausted: "no candidate is left",
  requested: "it was stopped on request",
};

export const nameOf = (campaign) => campaign.name.trim() || "Untitled campaign";

export const pageOf = (campaign) => `#/campaigns/${encodeURIComponent(campaign.id)}`;

export const statusBadge = ({ status }) => h("span", { class: `status ${status}` }, capitalized(status));

export const whyStopped = (reason) => STOP_REASONS[reason] ?? words(reason);

export function progress({ measurement_count: measured, stopping, spent }) {
  const counted = stopping.budget
    ? `${whole(measured)} of ${count(stopping.budget, "measurement")}`
    : count(measured, "measurement");
  return stopping.cost_budget
    ? `${counted}, cost ${number(spent.cost)} of ${number(stopping.cost_budget)}`
    : counted;
}

/** Rounded to two digits, as it is only an estimate. */
export const outlook = ({ estimated_remaining: more }) =>
  more > 0 && `The target needs about ${count(Number(more.toPrecision(2)), "more measurement")}`;

/** What a queued or running job is doing. */
export function jobProgress(job) {
  if (!job) return null;
  const waiting = job.queue === "long" ? "Waiting for a worker for long fits" : "Waiting for a worker";
  return h(
    "span",
    { class: "job" },
    job.status === "running" && h("progress", { value: job.progress, max: 1, "aria-label": "Progress" }),
    [job.status === "queued" ? waiting : (job.stage ?? "Working"), job.message].filter(Boolean).join(": "),
  );
}

/** Wraps a page's refresh. A passing fault shows a banner; one that won't pass reloads the page to explain it. */
export function connectionBanner(reload) {
  const element = h("div", { class: "connection", role: "status" });
  const guard = (refresh) => async () => {
    try {
      await refresh();
      fill(element);
    } catch (error) {
      if ([401, 403, 404].includes(error.status)) return reload();
      const text = `Not up to date. ${error.message} Trying again…`;
      if (element.textContent !== text) fill(element, notice("warning", text));
      if (error.status === undefined) console.error(error);
    }
  };
  return { element, guard };
}
