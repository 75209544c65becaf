// Finds out what the visitor may do, and shows the page that the address names.

import { get, storedKey, storeKey } from "./lib/api.js";
import { emptyState, fill, h } from "./lib/dom.js";
import { button } from "./lib/forms.js";
import { campaignPage } from "./pages/campaign.js";
import { createPage } from "./pages/create.js";
import { keyPage } from "./pages/key.js";
import { listPage } from "./pages/list.js";

const main = document.getElementById("page");
let leaving = new AbortController();

async function show({ focus = true } = {}) {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const display = (content) => {
    if (signal.aborted) return;
    fill(main, content);
    if (focus) (main.querySelector("[autofocus]") ?? main.querySelector("h1"))?.focus();
  };
  document.title = "BLADE";
  try {
    const access = await get("v1/access");
    showIdentity(access);
    const may = {
      administer: access.role === "admin",
      measure: ["admin", "instrument"].includes(access.role),
    };
    display(await page({ may, signal, reload: show }));
  } catch (error) {
    if (error.status === 401) showIdentity({});
    display(error.status === 401 ? keyPage(show) : errorPage(error));
  }
}

function page(context) {
  const [section, id] = location.hash.replace(/^#\/?/, "").split("/");
  if (section === "campaigns" && id) return campaignPage(id, context);
  return section === "new" && context.may.administer ? createPage() : listPage(context);
}

function errorPage({ status, message }) {
  const [title, explanation = message] = {
    0: ["No connection"],
    403: ["This key can't open that", "It was made for other campaigns, or has another role."],
    404: ["No such campaign", "It may have been deleted, or the link may be incomplete."],
  }[status] ?? ["Something went wrong"];
  const way = [403, 404].includes(status)
    ? h("a", { href: "#/" }, "See the campaigns")
    : button("Try again", () => show());
  return h(
    "div",
    { class: "column slim" },
    h("section", { class: "card", role: "alert" }, emptyState(title, explanation, way)),
  );
}

function showIdentity({ keys_required: keysRequired, role }) {
  const forget = () => {
    storeKey(null);
    show();
  };
  const shown = keysRequired && storedKey();
  fill(
    document.getElementById("identity"),
    shown
      ? [h("span", { class: "status" }, `${role} key`), button("Forget key", forget, { class: "quiet" })]
      : [],
  );
}

// A file dropped beside a drop zone would otherwise replace the page.
addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  const zone = [main, ...document.querySelectorAll("dialog[open]")].at(-1).querySelector(".drop-zone");
  // A zone that is out of sight, as for candidates in a form that takes bounds, takes nothing.
  if (zone?.checkVisibility())
    zone.dispatchEvent(new DragEvent("drop", { dataTransfer: event.dataTransfer }));
});
addEventListener("hashchange", () => show().then(() => scrollTo(0, 0)));
show({ focus: false });
