// Noise zones and parcels. Zones are outlines over the levels, and are filled when the levels are switched off.

import { h } from "../dom.js";
import { state } from "../state.js";

export const zoningKey = (number) => `zones${number + 1}`;

/** The first zoning that is switched on, with its number. */
export function shownZoning() {
  const number = state.view.zonings.findIndex((_, each) => !state.hidden.includes(zoningKey(each)));
  return number < 0 ? null : { ...state.view.zonings[number], number, isFilled: state.hidden.includes("levels") };
}

/** An expression that gives each zone its entry of the list. */
export const byRank = (list) => ["match", ["get", "rank"], ...list.flatMap((entry, index) => [index + 1, entry]), list[0]];

export function zonesLegend({ name, labels, colours }) {
  const entry = (label, index) => h("span", {}, h("i", { style: { background: colours[index] } }), label);
  return [h("figcaption", {}, h("strong", {}, "Noise zones"), " ", name), h("p", { className: "signs zones" }, labels.map(entry))];
}
