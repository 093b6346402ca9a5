// Says what the colours mean, and what is being computed.

import { CHOICE_KEYS, shown, shownScale } from "../choice.js";
import { $, fill, h } from "../dom.js";
import { state, watch } from "../state.js";
import { describeCase, describeOrder } from "../words.js";

export function showLegend() {
  watch([...CHOICE_KEYS, "hidden"], () => {
    $("legend").hidden = !state.view;
    if (state.view) fill($("legend"), caption(), ramp(), attribution());
  });
  watch(["computing", "explaining"], () => {
    $("working").textContent = state.computing ? "Computing the levels…" : state.explaining ? "Tracing the paths…" : "";
  });
}

function caption() {
  const { indicator, layer, order, against } = shown();
  const otherSide = {
    edits: () => "the map without your changes",
    order: () => describeOrder(Number(against.value)),
    case: () => describeCase(against.value, state.view),
    version: () => `version ${against.value}`,
  };
  const details = [
    layer && `only ${layer}`,
    order !== null && describeOrder(order),
    against ? `against ${otherSide[against.kind]()}` : state.preview?.hasEdits && "with your changes",
    state.preview?.hasEdits &&
      state.view.has.compliance &&
      !state.hidden.includes("compliance") &&
      "verdicts as before",
    state.view.grid && `${state.view.grid.height} m above the ground`,
  ];
  const title = against ? `Change in ${indicator.label}, dB` : `${indicator.label}, dB`;
  return h("figcaption", {}, h("strong", {}, title), " ", details.filter(Boolean).join(" · "));
}

function ramp() {
  const { edges, colours, labels } = shownScale();
  const step = (colour, index) =>
    h(
      "li",
      { title: `${labels[index]} dB`, ariaLabel: `${labels[index]} dB` },
      h("i", { style: { background: colour } }),
      index > 0 && h("span", { ariaHidden: "true" }, String(edges[index - 1]).replace("-", "−")),
    );
  const ends = shown().against && h("p", { className: "ends" }, h("span", {}, "quieter"), h("span", {}, "louder"));
  return [h("ol", {}, colours.map(step)), ends];
}

function attribution() {
  const { access, view, hidden } = state;
  return (
    access.basemap && view.georeferenced && !hidden.includes("basemap") && h("small", {}, access.basemap.attribution)
  );
}
