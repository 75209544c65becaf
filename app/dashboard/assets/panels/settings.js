// Changing a campaign's settings.

import { campaignPath, request } from "../lib/api.js";
import { disclosure, h, hint } from "../lib/dom.js";
import { capitalized, words } from "../lib/format.js";
import { fields, openDialog, reveal } from "../lib/forms.js";
import { difference } from "../lib/settings.js";
import { isPde, settable, targets } from "../lib/system.js";
import { designFields } from "./design-fields.js";
import { modelFields } from "./model-fields.js";
import { loadSchema, settingFields } from "./setting-fields.js";

const TITLES = {
  system: "What is measured",
  sensors: "Sensors",
  acquisition: "How points are chosen",
  stopping: "When to stop",
  inference: "How the fit is made",
};

/** Opens at the input for `path`, if one is given. */
export async function editSettings(campaign, onchanged, path = null) {
  const settings = settingFields(await loadSchema(), campaign);
  const unused = isPde(campaign.system) ? [] : ["library.spatial_order", "library.position_degree"];
  const listings = fields(settings.at("library.require"), settings.at("library.exclude"));
  const main = fields(settings.at("name"), settings.at("library", unused));
  const design = designFields(settings, () => campaign.system, campaign);
  const models = modelFields(() => campaign.system, campaign.models);
  const written = disclosure("models", "Your own equations", models.element);
  [written.open, written.hidden] = [campaign.models.length > 0, isPde(campaign.system)];
  const others = settings.sections
    .filter((name) => name in campaign && !["name", "library", "models", "design", "seed"].includes(name))
    .map((name) =>
      disclosure(
        name,
        TITLES[name] ?? capitalized(words(name)),
        name === "sensors"
          ? sensorFields(settings, campaign.system)
          : fields(settings.at(name), name === "inference" && settings.at("seed")),
      ),
    );
  const content = h(
    "div",
    { class: "settings", oninput: design.follow },
    main,
    written,
    disclosure("listings", "Required and excluded terms", listings),
    disclosure("design", "Where to measure", design.element),
    others,
  );
  models.follow();
  design.follow();

  function values() {
    const typed = settings.values(settable(campaign.system));
    return { ...typed, models: models.read(), design: design.read(typed.design) };
  }
  const before = values();

  // Only what was edited is sent, so that someone else's change to another setting stands.
  async function submit() {
    const json = difference(before, values());
    if (json) await request("PATCH", campaignPath(campaign.id), { json });
    onchanged();
  }
  const dialog = openDialog(
    { title: "Settings", confirm: "Save", submit },
    content,
    hint("An empty box means the default. Saving fits the data again, where that is needed."),
  );
  const inputs = [...dialog.querySelectorAll("[name]")];
  reveal(inputs.find(({ name }) => `${name}.`.startsWith(`${path}.`)));
}

function sensorFields(settings, system) {
  return [...settable(system), ...targets(system)].map((name) => {
    const unused = system.inputs.includes(name) ? [] : [`sensors.${name}.hold`];
    return disclosure(`sensor ${name}`, name, fields(settings.at(`sensors.${name}`, unused)));
  });
}
