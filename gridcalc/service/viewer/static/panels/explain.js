// The answer to a click: the level, who makes it, and by which paths.

import { CHOICE_KEYS, chosen } from "../choice.js";
import { $, fill, h, hint, onSubmit, table } from "../dom.js";
import { map } from "../map/map.js";
import { state, update, watch } from "../state.js";
import { decibels, describeOrder, fixed, plural, round } from "../words.js";
import { describePicked } from "./picked.js";
import { pathsPart } from "./paths.js";
import { spectrumChart } from "./spectrum.js";

const FIRST_SOURCES = 4;
const NO_LEVEL = {
  inside_building: "This spot is inside a building. Choose one outside, or a height above the roof.",
  out_of_reach: "No source can be heard here within the search radius.",
};

export function showExplanation() {
  onSubmit($("place"), ({ x, y, height }) => {
    const at = { x: x.valueAsNumber, y: y.valueAsNumber, ...(height.value && { height: height.valueAsNumber }) };
    update({ at, picked: [], path: 0 });
  });
  watch([...CHOICE_KEYS, "explanation", "explaining", "picked"], () => state.view && fill($("answer"), answer()));
  watch(["explaining"], () => ($("panel-explain").ariaBusy = String(state.explaining)));
  watch(["explanation"], () => {
    const { explanation } = state;
    fill($("explanation"), explanation?.sources.length > 0 && details(explanation));
    if (explanation && explanation.status !== "outside_map") showPlace(explanation.receiver);
  });
  watch(["view"], () => {
    $("place").hidden = !state.view;
    $("place-hint").textContent =
      `In ${state.view?.crs ?? "the project's own coordinates"}. The height is above the ground.`;
  });
}

function showPlace(receiver) {
  for (const key of ["x", "y", "height"]) $("place").elements[key].value = round(receiver[key], 2);
  const place = [receiver.lon, receiver.lat];
  if (state.at?.x !== undefined && !map.getBounds().contains(place)) map.jumpTo({ center: place });
}

function answer() {
  const { explanation } = state;
  if (!explanation && state.explaining) return hint("Tracing the paths. The first answer takes longest.");
  if (!explanation)
    return h(
      "p",
      { className: "tip" },
      "Click or tap a spot on the map. With the keyboard, go to the map, move the cross with the arrows, and press Enter.",
    );
  const close = h("button", { className: "close", ariaLabel: "Close the explanation", onclick: dismiss }, "×");
  return [
    close,
    explanation.status === "computed" && headline(explanation),
    NO_LEVEL[explanation.status] && h("p", { className: "tip" }, NO_LEVEL[explanation.status]),
    describePicked().map((text) => h("p", { className: "picked" }, text)),
    explanation.notices.map((notice) => h("p", { className: "notice" }, notice)),
  ];
}

function dismiss() {
  update({ at: null, picked: [], path: 0 });
  $("tab-explain").focus();
}

function headline({ levels, layers, receiver }) {
  const { indicator, layer, order } = chosen();
  const own = layers.find((each) => each.layer === layer) ?? levels;
  const level = own[indicator.name];
  const { edges, colours } = state.view.scales.levels;
  const colour = level == null ? "transparent" : colours[edges.filter((edge) => level >= edge).length];
  const conditions = [
    `${round(receiver.height, 2)} m above the ground`,
    layer && `only ${layer}`,
    order !== null && describeOrder(order),
    state.preview?.hasEdits && "with your changes",
  ];
  const others = state.view.indicators.filter(({ name }) => name !== indicator.name && name in own);
  return [
    h(
      "div",
      { className: "headline" },
      h("i", { style: { background: colour } }),
      h(
        "div",
        {},
        h("strong", { id: "level" }, decibels(level)),
        " ",
        indicator.label,
        hint(conditions.filter(Boolean).join(" · ")),
      ),
    ),
    h(
      "dl",
      { className: "levels" },
      others.map(({ name, label }) => h("div", {}, h("dt", {}, label), h("dd", {}, fixed(own[name])))),
    ),
  ];
}

function details(explanation) {
  const { sources } = explanation;
  const rest = sources.slice(FIRST_SOURCES);
  const restShare = rest.reduce((sum, { share }) => sum + share, 0);
  return [
    h("h2", {}, "Where it comes from", h("small", {}, "LAeq,24h of all sources")),
    h("ol", { id: "sources", className: "ranking" }, sources.slice(0, FIRST_SOURCES).map(sourceRow)),
    rest.length > 0 &&
      h(
        "details",
        {},
        h("summary", {}, `${plural(rest.length, "more source")}: ${percent(restShare)}`),
        table(
          ["Source", "Layer", "dB", "Share"],
          rest.map(({ id, layer, laeq, share }) => [id, layer, fixed(laeq), percent(share)]),
        ),
      ),
    pathsPart(explanation),
    h("h2", {}, "Spectrum", h("small", {}, "unweighted dB by octave, Hz")),
    spectrumChart(explanation),
  ];
}

const percent = (share) => (share < 0.005 ? "<1 %" : `${Math.round(100 * share)} %`);

function sourceRow({ id, layer, laeq, share }) {
  const change = () => update({ source: { layer, id }, tab: "whatif" });
  const isEditable = state.view.layers.some(({ name }) => name === layer);
  return h(
    "li",
    {},
    h(
      "span",
      { className: "name" },
      isEditable ? h("button", { className: "link", title: "Change this source", onclick: change }, id) : id,
      " ",
      h("small", {}, layer),
    ),
    h("span", { className: "share" }, percent(share)),
    h("span", { className: "value" }, decibels(laeq)),
    h("i", { style: { width: `${100 * share}%` } }),
  );
}
