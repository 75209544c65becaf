// All campaigns, and the ways to start one.

import { get, idempotencyKeys, poll, request } from "../lib/api.js";
import { card, code, emptyState, h, refill, table } from "../lib/dom.js";
import { count, moment, sentence } from "../lib/format.js";
import { actions, button, dropZone, feedback } from "../lib/forms.js";
import { describeSystem } from "../lib/system.js";
import { startFromFiles } from "../panels/upload.js";
import { connectionBanner, nameOf, pageOf, progress, statusBadge } from "../views/status.js";

const PAGE_SIZE = 50;
const REFRESH_MILLISECONDS = 3000;

export async function listPage({ may, signal, reload }) {
  const list = h("section", { class: "card", "aria-label": "Campaigns" });
  const connection = connectionBanner(reload);
  const cursors = [null];
  let shown = "";

  async function refresh() {
    const page = await get("v1/campaigns", { order: "newest", limit: PAGE_SIZE, cursor: cursors.at(-1) });
    if (shown === JSON.stringify(page)) return;
    shown = JSON.stringify(page);
    const turn = (text, move) =>
      button(
        text,
        () => {
          move();
          refreshNow();
        },
        { "data-key": text },
      );
    const paging = [
      cursors.length > 1 && turn("Newer", () => cursors.pop()),
      page.next && turn("Older", () => cursors.push(page.next)),
    ];
    refill(
      list,
      page.items.length ? campaignTable(page.items) : noCampaigns(may),
      paging.some(Boolean) && actions(paging),
    );
  }

  await refresh();
  const refreshNow = poll(connection.guard(refresh), REFRESH_MILLISECONDS, signal);
  const create =
    may.administer && actions(h("a", { class: "button primary", href: "#/new" }, "New campaign"));
  return [
    connection.element,
    h("header", { class: "page-head" }, h("h1", { tabindex: -1 }, "Campaigns"), create),
    h("div", { class: "cards" }, may.administer && fileCard(), list),
  ];
}

function campaignTable(campaigns) {
  const rows = campaigns.map((campaign) => [
    h("a", { href: pageOf(campaign), "data-key": campaign.id }, nameOf(campaign)),
    h("span", { class: "muted" }, describeSystem(campaign.system)),
    statusBadge(campaign),
    progress(campaign),
    moment(campaign.updated_at),
  ]);
  return table(["Name", "System", "Status", "Progress", "Last change"], rows, { stacked: true });
}

function noCampaigns(may) {
  if (!may.administer)
    return emptyState(
      "No campaigns for this key",
      "The campaigns that it was made for are not on this service.",
    );
  return emptyState(
    "No campaigns yet",
    "Drop a file of measurements above to find its equations, or set up a new campaign for an instrument.",
    ["To watch a simulated one first, run ", code("blade demo --keep-serving"), "."],
  );
}

/** Other JSON is data. A program that sorts an export's keys moves the mark, so the whole file is searched. */
async function isExport(file) {
  // With large fields it is a zip file, whose first member is the JSON.
  if (/\.zip$/i.test(file.name)) return (await file.slice(30, 43).text()) === "document.json";
  return /\.json$/i.test(file.name) && /"format"\s*:\s*"blade-campaign"/.test(await file.text());
}

function fileCard() {
  const outcome = feedback();

  const keyFor = idempotencyKeys();

  async function restore(files) {
    const imported = [];
    for (const file of files) {
      outcome.say("", `Importing ${file.name}…`);
      const idempotencyKey = keyFor([file.name, file.size, file.lastModified]);
      imported.push(
        await request("POST", "v1/campaigns/import", { file, idempotencyKey }).catch((error) => {
          const done = imported.length
            ? ` Only the ${count(imported.length, "file")} before it went in.`
            : "";
          throw new Error(`${file.name}: ${sentence(error.message)}${done}`);
        }),
      );
    }
    if (files.length > 1) outcome.say("good", `Imported ${count(files.length, "campaign")}.`);
    else location.hash = pageOf(imported[0]);
  }

  async function take(files) {
    const exports = (await Promise.all(files.map(isExport))).filter(Boolean).length;
    if (exports && exports < files.length)
      throw new Error("Nothing was stored. Drop exported campaigns and data files separately.");
    await (exports ? restore : startFromFiles)(files);
  }

  const zone = dropZone(
    "Drop data files here, or choose them",
    "CSV or text, Excel, LabVIEW, MATLAB, NumPy, HDF5, NetCDF, Parquet or JSON, or an exported campaign. You see how they were read before anything is stored.",
    (files) => outcome.attempt(() => take(files)),
  );
  return card({ title: "Start from a file" }, zone, outcome.element);
}
