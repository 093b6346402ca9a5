// The key to the map's symbols. Each entry also switches its layer on and off.

import { $, fill, h } from "../dom.js";
import { BADGES, drawBadge } from "../map/badges.js";
import { zoningKey } from "../map/zones.js";
import { state, update, watch } from "../state.js";

const LAYERS = [
  ["levels", "Levels", ({ view }) => view.grid],
  ["contours", "Contours", ({ view }) => view.grid],
  ["parcels", "Parcels", ({ view }) => view.has.parcels],
  ["buildings", "Buildings", () => true],
  ["barriers", "Barriers", () => true],
  ["decks", "Decks", ({ view }) => view.has.decks],
  ["foliage", "Foliage", ({ view }) => view.has.foliage],
  ["sources", "Sources", () => true],
  ["points", "Receivers", () => true],
  ["facades", "Façade points", ({ view }) => view.has.facades],
  ["names", "Names", () => true],
  ["plan", "Site plan", ({ plan }) => plan],
  ["basemap", "Base map", ({ view, access }) => view.georeferenced && access.basemap],
  ["compliance", "Limits", ({ view }) => view.has.compliance],
];

export function showVisibility() {
  watch(["view", "plan"], () => {
    if (!state.view) return;
    const zonings = state.view.zonings.map(({ name }, number) => [zoningKey(number), `Zones: ${name}`]);
    fill($("layer-list"), [...zonings, ...LAYERS.filter(([, , exists]) => exists(state))].map(entry));
  });
  watch(["view", "plan", "hidden"], () => {
    for (const box of $("layer-list").querySelectorAll("input")) box.checked = !state.hidden.includes(box.name);
  });
}

function entry([name, title]) {
  const toggle = ({ target }) => {
    const others = state.hidden.filter((each) => each !== name);
    update({ hidden: target.checked ? others : [...others, name] });
  };
  const box = h("input", { type: "checkbox", name, onchange: toggle });
  if (name !== "compliance")
    return h("label", { className: "check" }, box, h("i", { className: `key ${name}` }), title);
  const marks = Object.values(BADGES).map((badge) => h("span", {}, drawBadge(badge), badge.meaning));
  return h("label", { className: "check wide badges" }, box, `${title}:`, marks);
}
