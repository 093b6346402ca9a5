// Says what the colours mean, and what is being computed.

import { CHOICE_KEYS, describeOtherSide, shown, shownScale } from "../choice.js";
import { $, fill, h } from "../dom.js";
import { countButton } from "../panels/exceedances.js";
import { LANDMARKS } from "../plain.js";
import { state, watch } from "../state.js";
import { describeOrder } from "../words.js";
import { interpolate } from "./overlays.js";
import { shownZoning, zonesLegend } from "./zones.js";

export function showLegend() {
  watch([...CHOICE_KEYS, "hidden", "verdicts"], () => {
    $("legend").hidden = !state.view;
    if (!state.view) return;
    const zoning = shownZoning();
    fill($("legend"), zoning?.isFilled ? zonesLegend(zoning) : [caption(), ramp(), signs()], attribution());
  });
  watch(["computing", "explaining", "awaited", "preview"], () => {
    const { computing, explaining, awaited, preview } = state;
    const share = preview?.left ? ` ${Math.floor((100 * preview.done) / (preview.done + preview.left))} %` : "";
    $("working").textContent =
      (computing && `Computing the levels…${share}`) || (explaining && "Tracing the paths…") || (awaited.length ? "Loading…" : "");
  });
}

function caption() {
  const { indicator, layer, order, against } = shown();
  const details = [
    indicator.plain,
    layer && `only ${layer}`,
    order !== null && describeOrder(order),
    against ? `against ${describeOtherSide(against)}` : state.preview?.hasEdits && "with your changes",
    state.preview?.keeps_verdicts && !state.hidden.includes("compliance") && "verdicts without your changes",
    state.view.grid && `${state.view.grid.height} m up`,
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
  const ends = h("p", { className: "ends" }, h("span", {}, "quieter"), h("span", {}, "louder"));
  return [h("ol", {}, colours.map(step)), shown().against ? ends : landmarks(edges)];
}

/** Everyday sounds, each under its level. */
function landmarks(edges) {
  const shares = edges.map((edge, index) => [edge, (index + 1) / (edges.length + 1)]);
  const word = ([level, text]) => h("span", { style: { left: `${100 * interpolate(shares, level)}%` } }, `≈ ${text}`);
  const within = LANDMARKS.filter(([level]) => level >= edges[0] && level <= edges.at(-1));
  return within.length > 0 && h("p", { className: "landmarks" }, within.map(word));
}

function signs() {
  const gaps = state.view.grid && h("span", {}, h("i"), "not computed");
  return h("p", { className: "signs" }, !state.hidden.includes("compliance") && countButton(), gaps);
}

function attribution() {
  const { access, view, hidden } = state;
  return (
    access.basemap && view.georeferenced && !hidden.includes("basemap") && h("small", {}, access.basemap.attribution)
  );
}
