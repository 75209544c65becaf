// A model's warnings: doubts first, then notes on what the fit has dealt with.

import { h, notice } from "../lib/dom.js";
import { count, words } from "../lib/format.js";
import { lineage } from "../lib/runs.js";

const MOST_NAMED = 5;

/** Without `controls`, as in the report, a message keeps the settings' own names. */
export function warningNotices(warnings, names, controls = null) {
  const isNote = ({ severity }) => severity === "note";
  return warnings
    .toSorted((a, b) => isNote(a) - isNote(b))
    .map((warning) =>
      notice(
        isNote(warning) ? "note" : "warning",
        h("strong", {}, `${isNote(warning) ? "Note" : "Doubt"}: ${words(warning.code)}. `),
        controls ? controls.message(warning.message) : warning.message,
        concerned(warning.measurements ?? [], names),
        warning.fix && (controls?.fix(warning) ?? fixAsText(warning.fix)),
      ),
    );
}

function concerned(ids, names) {
  const runs = ids.map((id) => names.get(lineage(id))).filter(Boolean);
  const rest = ids.length - Math.min(runs.length, MOST_NAMED);
  const listed = [...runs.slice(0, MOST_NAMED), rest && count(rest, runs.length ? "other" : "measurement")];
  return ids.length > 0 && h("p", { class: "hint" }, `Concerns ${listed.filter(Boolean).join(", ")}.`);
}

const fixAsText = (fix) =>
  h("p", { class: "hint" }, "These settings helped: ", h("code", {}, JSON.stringify(fix)));
