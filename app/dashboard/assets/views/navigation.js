// A bar that leads to each card of a long page, and marks the one in view.

import { h } from "../lib/dom.js";

export function pageNavigation(cards, signal) {
  let chosen = null;
  // Not links, since the address's fragment names the page.
  const buttons = cards.map((card) => {
    const heading = card.querySelector("h2");
    const onclick = () => {
      chosen = card;
      card.scrollIntoView();
      heading.focus({ preventScroll: true });
      markCurrent();
    };
    return h("button", { type: "button", onclick }, heading.textContent);
  });
  const element = h("nav", { class: "sections", "aria-label": "On this page" }, buttons);

  function markCurrent() {
    const inView = (card) => {
      const { top, bottom } = card.getBoundingClientRect();
      return bottom > 3 * element.offsetHeight && top < innerHeight / 2;
    };
    const current = buttons[cards.indexOf(chosen && inView(chosen) ? chosen : cards.find(inView))];
    if (!current || current.hasAttribute("aria-current")) return;
    for (const button of buttons) button.removeAttribute("aria-current");
    current.setAttribute("aria-current", "location");
    element.scrollLeft = current.offsetLeft - (element.clientWidth - current.offsetWidth) / 2;
  }

  const follow = () => cards.forEach((card, index) => (buttons[index].hidden = card.hidden));
  const observer = new MutationObserver(follow);
  for (const card of cards) observer.observe(card, { attributeFilter: ["hidden"] });
  addEventListener("scroll", markCurrent, { passive: true, signal });
  follow();
  return element;
}
