// Choosing a spot, by click or by keyboard. The spot goes to the tool in use, or else is explained.

import { $ } from "../dom.js";
import { openThing } from "../panels/things.js";
import { state, update, watch } from "../state.js";
import { pick } from "../thing.js";
import { toPlace } from "./geometry.js";
import { map } from "./map.js";
import { solidAt } from "./sight.js";

const REACH_PX = 7;
const [STEP_PX, FINE_STEP_PX] = [40, 4];
const POINTS = ["points", "drawn-points"];
const BUILDINGS = ["buildings", "solid-buildings", "solid-roofs"];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/**
 * Makes the button start a tool. A tool has `prompt(sketch)`, and `pick(place, features)`, which returns true when it is
 * done. One that `isLine` collects places until the last is chosen twice, and gets them all in `finish(places)`.
 */
export function offerTool(button, tool) {
  button.onclick = () => {
    const isOn = state.tool?.button === button;
    settleTool();
    if (isOn) return;
    update({ tool: { ...tool, button }, sketch: [] });
    map.getCanvas().focus();
  };
  watch(["tool"], () => (button.ariaPressed = String(state.tool?.button === button)));
}

export function listenToPointer() {
  map.on("click", ({ point }) => choose(point));
  map.getCanvas().addEventListener("keydown", onKey);
  map.getCanvas().addEventListener("pointerdown", () => document.body.classList.remove("by-keyboard"));
  addEventListener("keydown", ({ key }) => key === "Escape" && state.tool && endTool());
  $("to-map").onclick = () => map.getCanvas().focus();
  $("finish").onclick = finishLine;
  $("cancel").onclick = endTool;
  watch(["tab"], settleTool);
  watch(["tool", "sketch"], () => {
    const { tool, sketch } = state;
    $("prompt").hidden = !tool;
    $("prompt-text").textContent = tool?.prompt(sketch) ?? "";
    $("finish").hidden = !tool?.isLine;
    $("finish").disabled = sketch.length < 2;
    $("map").classList.toggle("aiming", Boolean(tool));
  });
}

/** Puts the tool away, and keeps a line that is long enough to be one. */
export function settleTool() {
  if (state.tool?.isLine && state.sketch.length > 1) state.tool.finish(state.sketch);
  if (state.tool) update({ tool: null, sketch: [] });
}

function endTool() {
  state.tool.button.focus();
  update({ tool: null, sketch: [] });
}

function finishLine() {
  state.tool.finish(state.sketch);
  endTool();
}

function choose(point) {
  if (!state.view) return;
  const { tool, sketch } = state;
  const place = toPlace(map.unproject(point));
  if (!tool) return answer(point, place);
  if (!tool.isLine) return tool.pick(place, featuresAt(point)) && endTool();
  const isRepeat = sketch.length && map.project(sketch.at(-1)).dist(point) < FINE_STEP_PX - 1;
  if (!isRepeat) update({ sketch: [...sketch, place] });
  else if (sketch.length > 1) finishLine();
}

/** Those right under the point, then those near it. Buildings, decks and woods count only if they are hit. */
function featuresAt({ x, y }) {
  const within = (reach) =>
    map.queryRenderedFeatures([
      [x - reach, y - reach],
      [x + reach, y + reach],
    ]);
  const isArea = ({ sourceLayer }) => ["buildings", "decks", "foliage", "parcels"].includes(sourceLayer);
  const near = [...within(REACH_PX / 2), ...within(REACH_PX)].filter((feature) => !isArea(feature));
  return [...map.queryRenderedFeatures([x, y]), ...near];
}

/** A building is never answered for by a mark or a façade point that merely lies over it, which may be a neighbour's. */
function answer(point, [lon, lat]) {
  const [features, under] = [featuresAt(point), map.queryRenderedFeatures(point)];
  const awayPx = ({ geometry }) => (geometry.type === "Point" ? map.project(geometry.coordinates).dist(point) : 0);
  const nearest = (list, ...layers) =>
    list.filter(({ layer }) => layers.includes(layer.id)).toSorted((a, b) => awayPx(a) - awayPx(b))[0];
  const chosen =
    nearest(under, ...POINTS) ??
    (state.threeD ? solidAt(point, [...BUILDINGS, "solid-facades", "solid-receivers"]) : nearest(under, "buildings")) ??
    nearest(under, "facades") ??
    nearest(under, "compliance") ??
    nearest(features, ...POINTS, "facades");
  const parcel = nearest(under, "parcels");
  if (!chosen) return pick(parcel ? { kind: "parcel", id: String(parcel.properties.id) } : null, { lon, lat }, features);
  const [layer, { id, x, y, height, base, receiverHeight }] = [chosen.layer.id, chosen.properties];
  const building = { kind: "building", id: String(id) };
  if (layer === "compliance") return openThing(chosen.properties, features);
  if (layer.endsWith("facades")) return pick(building, { x, y, height, facade: 1 }, features);
  // There are levels under a building that has air beneath it.
  if (BUILDINGS.includes(layer)) return pick(building, layer === "buildings" && base > 0 ? { lon, lat } : null, features);
  if (layer === "drawn-points") {
    const [lng, lat] = chosen.geometry.coordinates;
    const [ownLon, ownLat] = toPlace({ lng, lat });
    return pick(null, { lon: ownLon, lat: ownLat, ...(receiverHeight !== undefined && { height: receiverHeight }) }, features);
  }
  const isPlaced = state.edits.receivers.some((receiver) => receiver.id === id);
  pick(isPlaced ? null : { kind: "point", id: String(id) }, { x, y, height }, features);
}

function onKey(event) {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  const now = { animate: false };
  const chooseCentre = () => choose(map.project(map.getCenter()));
  const pan = () =>
    map.panBy(
      ARROWS[event.key].map((sign) => sign * (event.shiftKey ? FINE_STEP_PX : STEP_PX)),
      now,
    );
  const actions = {
    Enter: chooseCentre,
    " ": chooseCentre,
    Backspace: () => update({ sketch: state.sketch.slice(0, -1) }),
    "+": () => map.zoomIn(now),
    "=": () => map.zoomIn(now),
    "-": () => map.zoomOut(now),
    r: () => map.setBearing(map.getBearing() + 15),
    R: () => map.setBearing(map.getBearing() - 15),
    PageUp: () => map.setPitch(map.getPitch() + 10),
    PageDown: () => map.setPitch(map.getPitch() - 10),
  };
  const action = ARROWS[event.key] ? pan : actions[event.key];
  if (!action) return;
  event.preventDefault();
  document.body.classList.add("by-keyboard");
  action();
}
