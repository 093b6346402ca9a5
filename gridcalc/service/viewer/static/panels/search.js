// Finds an address, an id or a street.

import { $, fill, h } from "../dom.js";
import { attempt, newestOnly, versionPath, withQuery } from "../server.js";
import { state, watch } from "../state.js";
import { KINDS, goToThing } from "./things.js";

const MOST_OFFERED = 30;
const ask = newestOnly();

export function showSearch() {
  const [form, field] = [$("search"), $("search").elements.q];
  field.oninput = field.onfocus = offer;
  form.onsubmit = async (event) => {
    event.preventDefault();
    const [best] = await offer();
    if (best) choose(best);
  };
  form.onkeydown = (event) => {
    const stops = [field, ...$("found").querySelectorAll("button")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") close();
    if (!step) return;
    event.preventDefault();
    stops[stops.indexOf(document.activeElement) + step]?.focus();
  };
  for (const type of ["pointerdown", "focusin"]) addEventListener(type, ({ target }) => form.contains(target) || close());
  watch(["view"], () => {
    form.hidden = !state.view;
    close();
  });
}

function close() {
  ask(null);
  fill($("found"));
}

async function offer() {
  const [q, { view }] = [$("search").elements.q.value.trim(), state];
  if (!q) return close() ?? [];
  const path = withQuery(`${versionPath(view.version)}/search`, { q, case: view.case, limit: MOST_OFFERED });
  const found = await attempt("The search failed.", () => ask(path));
  const nothing = h("li", { className: "hint" }, "Nothing on this map has that name. Try the street alone.");
  if (found) fill($("found"), found.length ? found.map(entry) : nothing);
  return found ?? [];
}

function entry(found) {
  const { kind, id, name, layer } = found;
  const details = [KINDS[kind].noun, name && id, layer && `in ${layer}`].filter(Boolean).join(" ");
  return h("li", {}, h("button", { type: "button", onclick: () => choose(found) }, name ?? id, " ", h("small", {}, details)));
}

function choose(found) {
  $("search").elements.q.value = found.name ?? found.id;
  close();
  goToThing(found);
  $("tab-explain").focus({ preventScroll: true }); // also puts a phone's keyboard away
}
