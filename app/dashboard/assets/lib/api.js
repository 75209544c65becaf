// The HTTP API, with the visitor's key. Addresses are relative, so a proxy may serve us under a prefix.

import { h } from "./dom.js";
import { nameControls } from "./settings.js";

const KEY = "blade.key";
const ANSWER_MILLISECONDS = 75_000;

class ApiError extends Error {
  /** `status` is 0 if there was no answer. `faults` hold each `field` at fault, with the `reason`. */
  constructor(status, problem) {
    super(nameControls(problem.detail));
    this.status = status;
    this.faults = problem.errors ?? [];
  }
}

export const storedKey = () => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);

export function storeKey(key, remember) {
  sessionStorage.removeItem(KEY);
  localStorage.removeItem(KEY);
  if (key) (remember ? localStorage : sessionStorage).setItem(KEY, key);
}

export const campaignPath = (id) => `v1/campaigns/${encodeURIComponent(id)}`;

// Unlike randomUUID, this also works on a page served over plain HTTP.
export function randomId(bytes = 16) {
  return [...crypto.getRandomValues(new Uint8Array(bytes))]
    .map((byte) => byte.toString(16).padStart(2, "0"))
    .join("");
}

/** Gives one key for each distinct request, so that trying again after a lost answer stores nothing twice. */
export function idempotencyKeys() {
  const keys = new Map();
  return (content) => {
    const text = JSON.stringify(content);
    if (!keys.has(text)) keys.set(text, randomId());
    return keys.get(text);
  };
}

async function send(
  method,
  path,
  { query = {}, json, file, idempotencyKey, signal, key = storedKey() } = {},
) {
  const headers = {};
  if (key) headers.Authorization = `Bearer ${key}`;
  if (json) headers["Content-Type"] = "application/json";
  if (idempotencyKey) headers["Idempotency-Key"] = idempotencyKey;
  const given = Object.entries(query)
    .flatMap(([name, values]) => [values].flat().map((value) => [name, value ?? ""]))
    .filter(([, value]) => value !== "");
  const address = given.length ? `${path}?${new URLSearchParams(given)}` : path;
  const response = await fetch(address, {
    method,
    headers,
    body: file ?? JSON.stringify(json),
    signal,
  }).catch(() => {
    throw new ApiError(0, { detail: "The service can't be reached. Check that it is running." });
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new ApiError(response.status, { detail: `The service answered ${response.status}.`, ...problem });
}

export async function request(method, path, options) {
  const response = await send(method, path, options);
  return response.status === 204 ? null : response.json();
}

// An upload or a download may take any time, but a poll that hangs must end.
export const get = (path, query) =>
  request("GET", path, { query, signal: AbortSignal.timeout(ANSWER_MILLISECONDS) });

/** Items of a paged list, until there are `most` or `enough(item)` holds for the last one. */
export async function getItems(path, query, { most = Infinity, enough = () => false } = {}) {
  const items = [];
  let cursor = null;
  do {
    const page = await get(path, { ...query, cursor });
    items.push(...page.items);
    cursor = page.next;
  } while (cursor && items.length < most && !enough(items.at(-1)));
  return items;
}

/** A plain link can't carry the key, so the file is fetched first. */
export async function download(path, filename) {
  const blob = await (await send("GET", path)).blob();
  const address = URL.createObjectURL(blob);
  // An export with large fields comes as a zip file.
  const name = blob.type === "application/zip" ? filename.replace(/\.json$/, ".zip") : filename;
  h("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

/** Run `step` now and then every so often while the tab is visible, until `signal` aborts. */
export function poll(step, milliseconds, signal) {
  let wake = () => {};
  let wanted = true;
  const now = () => {
    wanted = true;
    wake();
  };
  document.addEventListener("visibilitychange", now, { signal });
  (async () => {
    while (!signal.aborted) {
      const due = wanted || !document.hidden;
      wanted = false;
      if (due) await step();
      if (!wanted) await new Promise((resolve) => setTimeout((wake = resolve), milliseconds));
    }
  })();
  return now;
}
