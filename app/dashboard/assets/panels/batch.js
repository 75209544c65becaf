// Measuring by hand. The batch and all that is typed stay in the browser's storage until they are saved.

import { campaignPath, download, randomId, request } from "../lib/api.js";
import { card, h, hint, refill, table } from "../lib/dom.js";
import { sentence, count, quantity } from "../lib/format.js";
import { actions, button, feedback, form, submitButton } from "../lib/forms.js";
import { whyChosen } from "../lib/plans.js";
import { nameControls } from "../lib/settings.js";
import { TypingError } from "../lib/typed.js";
import { whyStopped } from "../views/status.js";
import { batchLayout, batchRow } from "./batch-row.js";
import { batchRun } from "./batch-run.js";

const WAIT_SECONDS = 30;
const NO_POINTS = {
  computing: "The next points are still being chosen. Try again in a moment.",
  waiting: "No point is free just now: instruments have reserved the rest.",
  paused: "The campaign is paused. Resume it to get more points.",
};

function instrumentName() {
  if (!localStorage.getItem("blade.instrument"))
    localStorage.setItem("blade.instrument", `by-hand-${randomId(3)}`);
  return localStorage.getItem("blade.instrument");
}

function guide({ system, design: { burst } }) {
  if (!burst)
    return "Type what you read. If you missed a setting, correct it too. Enter moves to the next reading.";
  const start =
    burst.start === "continue"
      ? "Take the runs in order. Each starts where the last one ended, with its time at 0 again."
      : "Each run's time counts from its start.";
  const record =
    burst.times === "chosen"
      ? "Type or paste the readings."
      : `Record about ${burst.samples} samples over a time of ${quantity("t", burst.duration, system)}, and paste them in.`;
  return `${start} ${record} If you missed a time or a setting, correct it too.`;
}

export function batchCard({ id, may, signal, refresh }) {
  const [path, storageKey] = [campaignPath(id), `blade.batch.${id}`];
  const stored = () => JSON.parse(localStorage.getItem(storageKey)) ?? [];
  const [body, outcome] = [h("div"), feedback()];
  const sheet = form(outcome, save, body, outcome.element);
  const element = card({ title: "Measure by hand" }, sheet);
  let [entries, rows, campaign, renewal, wanted] = [stored(), [], null, null, false];

  const remember = () =>
    entries.length
      ? localStorage.setItem(storageKey, JSON.stringify(entries))
      : localStorage.removeItem(storageKey);
  const mark = ({ suggestion }, status) =>
    request("PATCH", `${path}/suggestions/${encodeURIComponent(suggestion.id)}`, { json: { status } });
  const isTyped = ({ typed }) => Object.values(typed).some((text) => text.trim());

  /** A run's samples may be hours apart, and saving another run must not cut it short. */
  function isOver(entry, row) {
    const unread = row.unread?.();
    return (
      !unread || confirm(`Run ${entry.number} has no reading at ${count(unread, "time")}. Save it as it is?`)
    );
  }

  function hold(remaining) {
    entries = remaining;
    remember();
    draw();
    (body.querySelector(".reading") ?? body.querySelector("button")).focus();
    refresh();
  }

  async function take() {
    const batch = await request("POST", `${path}/next-batch`, {
      query: { wait: WAIT_SECONDS },
      json: { instrument: instrumentName() },
    });
    if (batch.status === "ready")
      return hold(
        batch.suggestions.map((suggestion, index) => ({ suggestion, number: index + 1, typed: {} })),
      );
    const finished =
      batch.status === "finished" && `The campaign is finished: ${whyStopped(batch.stop_reason)}.`;
    outcome.say(
      "",
      finished || (batch.message ? nameControls(sentence(batch.message)) : NO_POINTS[batch.status]),
    );
  }

  async function save() {
    const begun = entries
      .map((entry, index) => ({ entry, row: rows[index], measured: rows[index].measurement() }))
      .filter(({ measured }) => measured);
    if (!begun.length)
      throw new TypingError("Type at least one result first.", body.querySelector(".reading"));
    const measurements = begun
      .filter(({ entry, row }) => isOver(entry, row))
      .map(({ entry, measured }) => ({ ...measured, suggestion_id: entry.suggestion.id }));
    if (!measurements.length) return;
    // The service stores an identical answer to a suggestion once, so saving again after an error is safe.
    await request("POST", `${path}/measurements`, { json: { measurements } });
    hold(
      entries.filter(({ suggestion }) => !measurements.some((one) => one.suggestion_id === suggestion.id)),
    );
    outcome.say("good", `Saved ${count(measurements.length, "result")}.`);
  }

  async function giveUp(chosen, status) {
    if (chosen.some(isTyped) && !confirm("Discard what you typed there?")) return;
    for (const entry of chosen)
      await mark(entry, status).catch((error) => [404, 409].includes(error.status) || Promise.reject(error));
    hold(entries.filter((entry) => !chosen.includes(entry)));
  }

  function draw() {
    const act = (text, action, attributes) => button(text, () => outcome.attempt(action, sheet), attributes);
    if (!entries.length) {
      const explanation = h(
        "p",
        { class: "muted" },
        "Reserve the next points, measure them, and type in the results.",
      );
      return refill(
        body,
        explanation,
        actions(act("Take a batch", take, { class: "primary", "data-key": "take" })),
      );
    }
    const report = (entry, text, status, title) =>
      act(text, () => giveUp([entry], status), {
        class: "quiet",
        title,
        "aria-label": `${text}: point ${entry.number}`,
      });
    const reports = (entry) => [
      report(entry, "Failed", "failed", "This try failed; it may be offered again"),
      report(entry, "Infeasible", "infeasible", "Never offer it again"),
    ];
    const sheetPath = `${path}/batch.csv?${new URLSearchParams({ instrument: instrumentName() })}`;
    refill(
      body,
      (campaign.design.burst ? drawRuns : drawPoints)(reports),
      hint(guide(campaign), " What you leave empty stays reserved for you."),
      actions(
        submitButton("Save results"),
        act("Hand the rest back", () => giveUp(entries, "released")),
        act("Download as CSV", () => download(sheetPath, "batch.csv")),
      ),
    );
  }

  function drawPoints(reports) {
    const layout = batchLayout(campaign.system, entries[0].suggestion.point);
    rows = entries.map((entry) => batchRow(entry, layout, campaign.design.bounds, remember));
    const cells = entries.map((entry, index) => [
      entry.number,
      ...rows[index].cells,
      h("small", { class: "muted reason" }, whyChosen(entry.suggestion)),
      reports(entry),
    ]);
    const columns = ["Point", ...layout.columns, "Why", { title: "Report", numeric: true, hidden: true }];
    return table(columns, cells, { stacked: true });
  }

  function drawRuns(reports) {
    rows = entries.map((entry) => batchRun(entry, campaign, remember));
    const runs = entries.map((entry, index) =>
      h(
        "div",
        { class: "run" },
        h("header", {}, h("h3", {}, `Run ${entry.number}`), h("div", {}, reports(entry))),
        h("p", { class: "muted" }, whyChosen(entry.suggestion)),
        rows[index].content,
      ),
    );
    return h("div", { class: "runs" }, runs);
  }

  // A lease that is lost anyway does no harm: a late result is still taken.
  function renewLeases() {
    for (const entry of signal.aborted ? [] : entries) mark(entry, "pending").catch(() => {});
  }

  sheet.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.target.tagName !== "INPUT") return;
    event.preventDefault();
    const stops = [...sheet.querySelectorAll("input, .reading, [type=submit]")];
    stops
      .slice(stops.indexOf(event.target) + 1)
      .find((stop) => !stop.matches(".preset"))
      .focus();
  });
  // Another tab shares the batch, and must not overwrite it with an older copy.
  addEventListener(
    "storage",
    ({ key }) => {
      if (key !== storageKey || !campaign?.design) return;
      entries = stored();
      draw();
    },
    { signal },
  );
  signal.addEventListener("abort", () => clearInterval(renewal));

  function update(state) {
    const redesigned = state.campaign.settings_version !== campaign?.settings_version;
    campaign = state.campaign;
    const usable = may.measure && Boolean(campaign.design);
    element.hidden =
      !usable || (campaign.status === "finished" && !entries.length && !outcome.element.hasChildNodes());
    if (!usable) return;
    if (redesigned) draw();
    if (wanted) begin();
    renewal ??= setInterval(
      renewLeases,
      1000 * Math.min(Math.max(campaign.acquisition.lease_seconds / 3, 1), 600),
    );
  }

  /** Just after a campaign gains a design, this waits until the page has heard of it. */
  function begin() {
    wanted = element.hidden;
    if (wanted) return;
    element.scrollIntoView();
    if (entries.length) body.querySelector(".reading").focus();
    else outcome.attempt(take, sheet);
  }
  return { element, update, begin };
}
