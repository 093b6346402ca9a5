// A parcel tells its category in each zoning, and what set it.

import { h, hint } from "../dom.js";
import { state } from "../state.js";

const percent = (share) => (share < 0.01 ? "less than 1 %" : `${Math.min(Math.round(100 * share), 99)} %`);

export function describeParcel({ rows }) {
  const [{ outside_share: outside }] = rows;
  const gap = outside === 1 ? "It lies outside the map" : `Of its area, ${percent(outside)} lies outside the map`;
  return {
    above: h(
      "div",
      { id: "parcel" },
      outside < 1 && rows.map(zoneOf),
      outside > 0 && h("p", { className: "tip" }, `${gap}, where no zones were computed.`),
    ),
  };
}

function zoneOf({ zoning, label, share, rule, source, case: setIn }) {
  if (!label) return h("p", {}, h("strong", {}, "No noise zone"), ` in “${zoning}”.`);
  const part = share === 1 ? "all of its area" : `${percent(share)} of its area. That is its highest`;
  const when = state.view.cases.length ? `, in the case “${setIn}”` : "";
  return [
    h("p", {}, h("strong", {}, label), ` in “${zoning}”, on ${part}.`),
    hint(`Set by the noise of “${source}”${when}, under the rule “${rule}”.`),
  ];
}
