// A campaign's name and progress, and what can be done to it as a whole.

import { campaignPath, download, request } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { capitalized, count } from "../lib/format.js";
import { actions, button, feedback, openDialog } from "../lib/forms.js";
import { describeSystem, isPde } from "../lib/system.js";
import { jobProgress, nameOf, outlook, progress, statusBadge, whyStopped } from "../views/status.js";
import { planMeasurements } from "./plan.js";
import { editSettings } from "./settings.js";

const hasModel = ({ model }) => model.equations.length > 0;
const isOde = (state) => hasModel(state) && !isPde(state.system);

const EXPORTS = [
  { label: "Report (HTML)", route: "report.html", ending: "-report.html", needs: hasModel },
  { label: "Whole campaign (JSON)", route: "export", ending: ".json" },
  { label: "Measurements (CSV)", route: "measurements.csv", ending: "-measurements.csv" },
  { label: "Coefficients (CSV)", route: "model.csv", ending: "-coefficients.csv", needs: hasModel },
  { label: "Equations (LaTeX)", route: "model.tex", ending: ".tex", needs: hasModel },
  { label: "Equations (Python)", route: "model.py", ending: ".py", needs: hasModel },
  { label: "Equations (SBML)", route: "model.sbml", ending: ".sbml", needs: isOde },
  { label: "Latest forecast (CSV)", route: "forecast.csv", ending: "-forecast.csv", needs: hasModel },
];

export function campaignHeader({ id, may, signal, refresh }, measureByHand) {
  const path = campaignPath(id);
  const [title, badge, summary] = [
    h("h1", { tabindex: -1 }),
    h("span", { role: "status" }),
    h("p", { class: "muted" }),
  ];
  const outcome = feedback();
  const job = h("p", { class: "muted" });
  let campaign, latest;

  const setStatus = (status) => request("PATCH", path, { json: { status } }).then(refresh);
  const pause = button("Pause", () =>
    outcome.attempt(() => setStatus(campaign.status === "active" ? "paused" : "active")),
  );
  const measure = button("Measure by hand", measureByHand);
  function planned() {
    refresh();
    measureByHand();
  }
  const plan = button("What to measure next", () => outcome.attempt(() => planMeasurements(latest, planned)));
  const settings = button("Settings", () => outcome.attempt(() => editSettings(campaign, refresh)));
  const downloads = EXPORTS.map(({ label, route, ending }) =>
    button(label, () => outcome.attempt(() => download(`${path}/${route}`, fileName(campaign) + ending))),
  );
  const finish = button("Finish now", () => outcome.attempt(() => setStatus("finished")));
  const manage = [finish, button("Delete", () => confirmDeletion(campaign))];
  const controls = actions(
    measure,
    plan,
    pause,
    may.administer && settings,
    menu("Export", downloads, signal),
    may.administer && menu("Manage", manage, signal),
  );
  const heading = h("div", {}, h("div", { class: "title" }, title, badge), summary, job);

  function update(state) {
    if (campaign?.status !== state.campaign.status) fill(badge, statusBadge(state.campaign));
    [campaign, latest] = [state.campaign, state];
    fill(job, jobProgress(campaign.job));
    title.textContent = nameOf(campaign);
    document.title = `${nameOf(campaign)} · BLADE`;
    const out = campaign.pending_count > 0 && `${count(campaign.pending_count, "point")} pending`;
    const stopped = campaign.stop_reason && capitalized(whyStopped(campaign.stop_reason));
    summary.textContent = [
      describeSystem(campaign.system),
      progress(campaign),
      out,
      stopped,
      outlook(campaign),
    ]
      .filter(Boolean)
      .join(" · ");
    const resumable = campaign.status !== "finished" || campaign.stop_reason === "requested";
    pause.textContent = campaign.status === "active" ? "Pause" : "Resume";
    pause.hidden = !may.administer || !resumable || (!campaign.design && campaign.status === "active");
    plan.hidden = !may.administer || Boolean(campaign.design);
    finish.hidden = campaign.status === "finished";
    measure.hidden = !may.measure || !campaign.design || campaign.status === "finished";
    downloads.forEach((item, index) => (item.disabled = EXPORTS[index].needs?.(state) === false));
  }
  return {
    element: h("div", {}, h("header", { class: "page-head" }, heading, controls), outcome.element),
    update,
  };
}

const fileName = ({ name }) =>
  name
    .replace(/[^\p{L}\p{N}]+/gu, "-")
    .replace(/^-|-$/g, "")
    .slice(0, 60) || "campaign";

function menu(label, items, signal) {
  const summary = h("summary", { class: "button" }, label);
  const close = () => {
    element.open = false;
    summary.focus();
  };
  // Closing before the item acts lets a dialog that it opens hand the focus back to the menu.
  const list = h("div", {}, items);
  list.addEventListener("click", close, { capture: true });
  const element = h(
    "details",
    { class: "menu", onkeydown: ({ key }) => key === "Escape" && close() },
    summary,
    list,
  );
  for (const type of ["click", "focusin"]) {
    document.addEventListener(type, ({ target }) => element.contains(target) || (element.open = false), {
      signal,
    });
  }
  return element;
}

function confirmDeletion(campaign) {
  async function submit() {
    await request("DELETE", campaignPath(campaign.id));
    location.hash = "#/";
  }
  const warning = `This removes its ${count(campaign.measurement_count, "measurement")} and every model for good. Export it first to keep a copy.`;
  openDialog(
    { title: `Delete ${nameOf(campaign)}?`, confirm: "Delete for good", submit, danger: true },
    h("p", {}, warning),
  );
}
