// Trying other equations: a warning's fix, a runner-up, or an earlier version's settings.
// The version before such a change stays overlaid, so that the two can be compared.

import { campaignPath, get, request } from "../lib/api.js";
import { loadVersion } from "../lib/campaign-state.js";
import { chooser, h } from "../lib/dom.js";
import { count, own } from "../lib/format.js";
import { button, feedback } from "../lib/forms.js";
import { describePatch, difference, inverse, nameControls, withControls } from "../lib/settings.js";
import { editSettings } from "./settings.js";

const MOST_VERSIONS = 100;

/** `oncompare` gets the results of the version to overlay, or null. */
export function revisionControls({ id, may, refresh }, oncompare) {
  const [path, outcome] = [campaignPath(id), feedback()];
  const versions = chooser("Overlay", () => overlay(versions.value));
  let [campaign, overlaid, awaited] = [null, "", null];

  async function overlay(version) {
    overlaid = version;
    try {
      const [results, inputs] = version
        ? await Promise.all([loadVersion(id, version), get(`${path}/models/${version}/inputs`)])
        : [];
      if (overlaid === version) oncompare(results ? { ...results, settings: inputs.settings } : null);
    } catch (error) {
      outcome.say("error", error.message);
    }
  }

  async function change(patch) {
    const current = await get(path);
    await request("PATCH", path, { json: patch });
    awaited = current.model_version;
    const undo = act("Undo", async () => {
      await request("PATCH", path, { json: inverse(patch, current) });
      awaited = null;
      refresh();
    });
    outcome.say("good", `Set ${describePatch(patch).join("; ")}. `, undo);
    refresh();
  }

  const act = (text, action, attributes = {}) =>
    button(text, () => outcome.attempt(action), { class: "quiet", ...attributes });

  function adopt({ target, terms }, rival) {
    const unwanted = [...(own(campaign.library.exclude, target) ?? []), ...terms.map(({ name }) => name)];
    const exclude = [...new Set(unwanted)].filter((name) => !rival.terms.includes(name));
    return change({ library: { require: { [target]: rival.terms }, exclude: { [target]: exclude } } });
  }

  function patchBackTo({ settings }) {
    return difference(
      Object.fromEntries(Object.keys(settings).map((name) => [name, campaign[name]])),
      settings,
    );
  }

  function update(state) {
    campaign = state.campaign;
    const shown = state.model.last_ready_version;
    const earlier = state.history.filter(({ status, version }) => status === "ready" && version < shown);
    const options = earlier
      .slice(-MOST_VERSIONS)
      .reverse()
      .map(({ version, measurement_count: size }) => [
        version,
        `Version ${version}, ${count(size, "measurement")}`,
      ]);
    versions.offer([["", "No earlier version"], ...options]);
    if (options.some(([version]) => version === awaited)) [versions.value, awaited] = [awaited, null];
    if (versions.value !== overlaid) overlay(versions.value);
  }

  const link = (label, setting) =>
    act(label, () => editSettings(campaign, refresh, setting), {
      class: "inline",
      title: "Open this setting",
    });
  return {
    update,
    tools: versions.element,
    outcome: outcome.element,
    message: (text) => (may.administer ? withControls(text, link) : nameControls(text)),
    fix: ({ code, fix }) =>
      h(
        "p",
        { class: "fix" },
        may.administer &&
          act("Apply the fix", () => change(fix), { class: "primary", "data-key": `fix ${code}` }),
        h(
          "span",
          {},
          `${may.administer ? "It sets" : "An admin can fix it by setting"} ${describePatch(fix).join("; ")}.`,
        ),
      ),
    adopt: (equation, rival) =>
      may.administer && act("Adopt", () => adopt(equation, rival), { "aria-label": `Adopt ${rival.text}` }),
    goBack: (compared) =>
      may.administer &&
      patchBackTo(compared) &&
      act("Go back to its settings", () => change(patchBackTo(compared))),
  };
}
