// Inputs, and what happens when they are submitted.

import { fill, h, notice, uniqueId } from "./dom.js";
import { nameControls } from "./settings.js";
import { labelOf } from "./typed.js";

export const textInput = (attributes = {}) =>
  h("input", {
    type: "text",
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    ...attributes,
  });

// Not type="number", which drops what it can't read, nor a decimal keypad, which has no minus sign.
export const numberInput = (attributes = {}) => textInput({ class: "numeric", ...attributes });

export function select(attributes, options, chosen = options[0][0]) {
  return h(
    "select",
    attributes,
    options.map(([value, text]) => h("option", { value, selected: value === chosen }, text)),
  );
}

export function field(label, input, help = null) {
  input.id ||= uniqueId();
  const description = help && h("small", { id: uniqueId() }, help);
  if (description) input.setAttribute("aria-describedby", description.id);
  return h("div", { class: "field" }, h("label", { for: input.id }, label), input, description);
}

export const fields = (...content) => h("div", { class: "fields" }, content);

export const button = (text, onclick, attributes = {}) =>
  h("button", { type: "button", onclick, ...attributes }, text);

export const submitButton = (text) => h("button", { type: "submit", class: "primary" }, text);

export const actions = (...content) => h("div", { class: "actions" }, content);

/** A place for the outcome of an action, which screen readers announce. */
export function feedback() {
  const element = h("div", { class: "feedback", role: "status" });
  let busy = false;
  const say = (kind, ...content) => fill(element, notice(kind, content));
  return {
    element,
    say,
    clear: () => fill(element),
    /** Run one action at a time. An error is shown, and focuses the input inside `scope` that caused it. */
    async attempt(action, scope = element) {
      if (busy) return;
      busy = true;
      scope.setAttribute("aria-busy", "true");
      for (const input of scope.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
      fill(element);
      try {
        await action();
      } catch (error) {
        const { input = error.input, message = error.message } = blame(error, scope);
        say("error", message);
        input?.setAttribute("aria-invalid", "true");
        reveal(input);
      } finally {
        busy = false;
        scope.removeAttribute("aria-busy");
      }
    },
  };
}

/** The input that the service finds at fault, and the reason under its label. Inputs have the API's names. */
export function blame({ faults = [] }, scope) {
  const inputs = [...scope.querySelectorAll("[name]")].filter((input) => !input.closest("[hidden]"));
  for (const { field: path, reason } of faults) {
    const [input] = inputs
      .filter(({ name }) => `${path}.`.startsWith(`${name}.`))
      .sort((a, b) => b.name.length - a.name.length);
    if (input) return { input, message: `${labelOf(input)}: ${nameControls(reason)}` };
  }
  return {};
}

export function reveal(input) {
  for (let part = input?.closest("details"); part; part = part.parentElement.closest("details"))
    part.open = true;
  input?.focus();
}

export function form(outcome, submit, ...content) {
  const element = h("form", { novalidate: true }, content);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    outcome.attempt(submit, element);
  });
  return element;
}

/** A modal form, which closes once `submit` succeeds. */
export function openDialog({ title, confirm, submit, danger = false }, ...content) {
  const outcome = feedback();
  const heading = h("h2", { id: uniqueId() }, title);
  const dialog = h("dialog", { "aria-labelledby": heading.id, onclose: () => dialog.remove() });
  const accept = submitButton(confirm);
  accept.classList.toggle("danger", danger);
  const buttons = actions(
    accept,
    button("Cancel", () => dialog.close(), { autofocus: danger }),
  );
  dialog.append(
    form(
      outcome,
      () => submit().then(() => dialog.close()),
      heading,
      content,
      h("footer", {}, outcome.element, buttons),
    ),
  );
  document.querySelector("main").append(dialog);
  dialog.showModal();
  return dialog;
}

/** A target for dropped files, which also opens the file chooser by click or key. */
export function dropZone(title, help, onfiles) {
  const input = h("input", { type: "file", multiple: true, class: "unseen" });
  const zone = h("label", { class: "drop-zone" }, input, h("strong", {}, title), h("span", {}, help));
  input.addEventListener("change", () => {
    const files = [...input.files];
    input.value = "";
    if (files.length) onfiles(files);
  });
  zone.addEventListener("dragover", () => zone.classList.add("over"));
  zone.addEventListener("dragleave", () => zone.classList.remove("over"));
  zone.addEventListener("drop", (event) => {
    event.preventDefault();
    event.stopPropagation();
    zone.classList.remove("over");
    if (event.dataTransfer.files.length) onfiles([...event.dataTransfer.files]);
  });
  return zone;
}
