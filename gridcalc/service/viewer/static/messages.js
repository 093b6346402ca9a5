// What went wrong, shown over the map until it is dismissed or put right.

import { $, h } from "./dom.js";

const shown = new Map();

/** A new message takes the place of the last one on its topic. */
export function complain(text, topic) {
  if (shown.get(topic)?.firstChild.textContent === text) return;
  withdraw(topic);
  const dismiss = h("button", { ariaLabel: "Dismiss", onclick: () => withdraw(topic) }, "×");
  shown.set(topic, h("div", { className: "message" }, h("p", {}, text), dismiss));
  $("messages").append(shown.get(topic));
}

export function withdraw(topic) {
  shown.get(topic)?.remove();
  shown.delete(topic);
}
