// Building pages. Strings only ever become text nodes, so a name can't become markup.

export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice("on".length), value);
    else if (value === true) element.setAttribute(name, "");
    else if (present(value)) element.setAttribute(name, value);
  }
  return fill(element, ...children);
}

/** Replace an element's children. Lists are flattened; null, undefined and false are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(present));
  return element;
}

/** Like `fill`, for content that updates live: focus and open details survive, matched by `data-key`. */
export function refill(element, ...children) {
  const focused = element.contains(document.activeElement) && document.activeElement.dataset.key;
  const opened = [...element.querySelectorAll("details[open] > summary")].map(
    (summary) => summary.dataset.key,
  );
  fill(element, ...children);
  for (const keyed of element.querySelectorAll("[data-key]")) {
    if (opened.includes(keyed.dataset.key)) keyed.parentElement.open = true;
    if (keyed.dataset.key === focused) keyed.focus({ preventScroll: true });
  }
}

const present = (value) => value !== null && value !== undefined && value !== false;

let lastId = 0;
export const uniqueId = () => `element-${++lastId}`;

export function card({ title, size = "", tools = null }, ...content) {
  const heading = h("h2", { id: uniqueId(), tabindex: -1 }, title);
  const head = h("header", {}, heading, tools && h("div", { class: "tools" }, tools));
  return h("section", { class: `card ${size}`, "aria-labelledby": heading.id }, head, content);
}

/**
 * A column is a heading, or `{ title, numeric, hidden }`. A row is a list of cells.
 * On a phone, a `stacked` table shows each row as a block, with the headings inside it.
 */
export function table(columns, rows, { stacked = false } = {}) {
  const described = columns.map((column) => (typeof column === "string" ? { title: column } : column));
  const align = (index) => (described[index].numeric ? "numeric" : null);
  const title = (index) => stacked && !described[index].hidden && described[index].title;
  const headings = described.map(({ title, hidden }, index) =>
    h("th", { scope: "col", class: align(index) }, hidden ? h("span", { class: "unseen" }, title) : title),
  );
  const body = rows.map((cells) =>
    h(
      "tr",
      {},
      cells.map((cell, index) => h("td", { class: align(index), "data-title": title(index) }, cell)),
    ),
  );
  return h(
    "div",
    { class: stacked ? "scroller stacked" : "scroller" },
    h("table", {}, h("thead", {}, h("tr", {}, headings)), h("tbody", {}, body)),
  );
}

export const numeric = (title) => ({ title, numeric: true });

export const code = (text) => h("code", {}, text);

export const hint = (...content) => h("p", { class: "hint" }, content);

export const notice = (kind, ...content) => h("div", { class: `notice ${kind}` }, content);

export function emptyState(title, ...content) {
  return h(
    "div",
    { class: "empty" },
    h("h3", {}, title),
    content.map((line) => line && h("p", {}, line)),
  );
}

export function disclosure(key, summary, ...content) {
  return h("details", {}, h("summary", { "data-key": key }, summary), content);
}

export function facts(pairs) {
  const items = pairs.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value)));
  return h("dl", { class: "facts" }, items);
}

/** A drop-down list that keeps its choice as its options change, and hides while there is no choice. */
export function chooser(label, onchange) {
  const select = h("select", { onchange });
  const element = h("label", { class: "chooser", hidden: true }, label, select);
  let offered = "";
  return {
    element,
    get value() {
      return select.value;
    },
    set value(chosen) {
      select.value = chosen;
    },
    /** Options are `[value, text]` pairs. */
    offer(options, preferred = options[0]?.[0]) {
      if (offered === JSON.stringify(options)) return;
      offered = JSON.stringify(options);
      const kept = options.some(([value]) => String(value) === select.value) ? select.value : preferred;
      fill(
        select,
        options.map(([value, text]) => h("option", { value }, text)),
      ).value = kept;
      element.hidden = options.length < 2;
    },
  };
}
