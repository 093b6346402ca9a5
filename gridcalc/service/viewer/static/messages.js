// What went wrong, shown over the map until it is dismissed or put right.

import { $, h } from "./dom.js";
import { state } from "./state.js";

const shown = new Map();

/** The server's own words speak of files and settings, which only those with the token can act on. */
export function technical(text) {
  return text && state.access?.token === "accepted" && h("details", {}, h("summary", {}, "Details"), h("pre", {}, text));
}

/** A new message takes the place of the last one on its topic. */
export function complain(text, topic, details = null) {
  const body = h("div", {}, h("p", {}, text), technical(details));
  if (shown.get(topic)?.firstChild.textContent === body.textContent) return;
  withdraw(topic);
  const dismiss = h("button", { ariaLabel: "Dismiss", onclick: () => withdraw(topic) }, "×");
  shown.set(topic, h("div", { className: "message" }, body, dismiss));
  $("messages").append(shown.get(topic));
}

export function withdraw(topic) {
  shown.get(topic)?.remove();
  shown.delete(topic);
}
