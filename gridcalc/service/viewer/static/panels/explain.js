// The answer to a click: the level, who makes it, and by which paths.

import { CHOICE_KEYS, chosen, shown } from "../choice.js";
import { $, fill, h, hint, onSubmit, table } from "../dom.js";
import { map } from "../map/map.js";
import { capital } from "../plain.js";
import { same, state, update, watch } from "../state.js";
import { about } from "../thing.js";
import { decibels, describeOrder, fixed, plural, round } from "../words.js";
import { headline } from "./headline.js";
import { describePicked } from "./picked.js";
import { pathsPart } from "./paths.js";
import { spectrumChart } from "./spectrum.js";
import { describeThing } from "./things.js";

const FIRST_SOURCES = 4;
const NO_LEVEL = {
  inside_building: "This spot is inside a building. Choose one outside, or a height above the roof.",
  out_of_reach: "No source can be heard here within the search radius.",
};

export function showExplanation() {
  onSubmit($("place"), ({ x, y, height }) => {
    const at = { x: x.valueAsNumber, y: y.valueAsNumber, ...(height.value && { height: height.valueAsNumber }) };
    update({ thing: null, at, picked: [], path: 0 });
  });
  const keys = ["explanation", "explaining", "picked", "thing", "about", "at"];
  watch([...CHOICE_KEYS, ...keys], () => state.view && fill($("answer"), answer()));
  watch(["explaining", "awaited"], () => {
    $("panel-explain").ariaBusy = String(state.explaining || state.awaited.includes("about"));
  });
  watch(["about"], () => {
    if (state.at || about()?.x === undefined) return;
    for (const key of ["x", "y"]) $("place").elements[key].value = round(about()[key], 2);
  });
  watch(["explanation", "at"], () => {
    const explanation = currentExplanation();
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
  const { at, thing, explaining, awaited } = state;
  if (!at && !thing)
    return h(
      "p",
      { className: "tip" },
      "Click or tap a building or a spot on the map. With the keyboard, go to the map, move the cross with the arrows, and press Enter.",
    );
  const explanation = currentExplanation();
  const { above, below } = describeThing();
  return [
    h("button", { className: "close", ariaLabel: "Close the explanation", onclick: dismiss }, "×"),
    above ?? (awaited.includes("about") && thing && hint("Looking it up.")),
    !explanation && explaining && hint("Tracing the paths. The first answer takes longest."),
    explanation?.status === "computed" && spotLevels(explanation),
    NO_LEVEL[explanation?.status] && h("p", { className: "tip" }, NO_LEVEL[explanation.status]),
    describePicked().map((text) => h("p", { className: "picked" }, text)),
    explanation?.notices.map((notice) => h("p", { className: "notice" }, notice)),
    below,
  ];
}

/** The last spot's answer must not stand under the name of the next. */
const currentExplanation = () => (same(state.explanation?.at, state.at) ? state.explanation : null);

function dismiss() {
  update({ thing: null, at: null, picked: [], path: 0 });
  $("tab-explain").focus();
}

function spotLevels(explanation) {
  const choice = { ...shown(), order: chosen().order };
  const { indicator, layer, order, hour, against } = choice;
  const levelsOf = ({ levels, layers }) => layers.find((each) => each.layer === layer) ?? levels;
  const levelOf = (each) => (hour === null ? levelsOf(each)[indicator.name] : each.laeq_by_hour?.[hour]);
  const [own, level, less] = [levelsOf(explanation), levelOf(explanation), explanation.other && levelOf(explanation.other)];
  const conditions = [
    `${round(explanation.receiver.height, 2)} m above the ground`,
    layer && `only ${layer}`,
    order !== null && describeOrder(order),
    state.preview?.hasEdits && "with your changes",
  ];
  const others = state.view.indicators.filter(({ name }) => (name !== indicator.name || against) && name in own);
  const other = ({ name, label, plain }) => [[capital(plain), " ", h("small", {}, label)], decibels(own[name])];
  return [
    headline(choice, { level, change: level == null || less == null ? null : level - less }, conditions),
    others.length > 0 &&
      h("details", {}, h("summary", {}, "Other measures of the sound"), table(["Measure", "Level"], others.map(other))),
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

function sourceRow({ id, name, layer, laeq, share }) {
  const change = () => update({ source: { layer, id }, tab: "whatif" });
  const isEditable = state.view.layers.some(({ name }) => name === layer);
  return h(
    "li",
    {},
    h(
      "span",
      { className: "name" },
      isEditable ? h("button", { className: "link", title: "Change this source", onclick: change }, name ?? id) : id,
      " ",
      h("small", {}, layer),
    ),
    h("span", { className: "share" }, percent(share)),
    h("span", { className: "value" }, decibels(laeq)),
    h("i", { style: { width: `${100 * share}%` } }),
  );
}
