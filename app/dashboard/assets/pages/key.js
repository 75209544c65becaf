// Asking for an access key.

import { request, storedKey, storeKey } from "../lib/api.js";
import { code, h, hint } from "../lib/dom.js";
import { actions, feedback, field, form, submitButton } from "../lib/forms.js";
import { TypingError } from "../lib/typed.js";

export function keyPage(onaccepted) {
  const input = h("input", { type: "password", autocomplete: "current-password", autofocus: true });
  const remember = h("input", { type: "checkbox" });
  const outcome = feedback();
  if (storedKey()) outcome.say("warning", "The key that you used before is no longer accepted.");

  async function submit() {
    const key = input.value.trim();
    if (!/^[!-~]+$/.test(key)) throw new TypingError("Paste the whole key, with nothing around it.", input);
    await request("GET", "v1/access", { key }).catch((error) => {
      throw error.status === 401 ? new TypingError("This key is unknown or revoked.", input) : error;
    });
    storeKey(key, remember.checked);
    await onaccepted();
  }

  const content = [
    field("Access key", input),
    h("label", { class: "check" }, remember, "Remember it on this device"),
    outcome.element,
    actions(submitButton("Continue")),
    hint("Whoever runs the service makes one with ", code("blade keys create"), "."),
  ];
  const heading = h("header", {}, h("h1", { tabindex: -1 }, "This service needs a key"));
  return h(
    "div",
    { class: "column slim" },
    h("section", { class: "card" }, heading, form(outcome, submit, content)),
  );
}
