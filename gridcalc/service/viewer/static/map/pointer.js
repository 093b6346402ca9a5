// Choosing a spot, by click or by keyboard. The spot goes to the tool in use, or else is explained.

import { levelQuery } from "../choice.js";
import { $ } from "../dom.js";
import { state, update, watch } from "../state.js";
import { round } from "../words.js";
import { toPlace } from "./geometry.js";
import { map } from "./map.js";

const REACH_PX = 7;
const [STEP_PX, FINE_STEP_PX] = [40, 4];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/**
 * Makes the button start a tool. A tool has `prompt(sketch)`, and `pick(place, features)`, which returns true when it is
 * done. One that `isLine` collects places until the last is chosen twice, and gets them all in `finish(places)`.
 */
export function offerTool(button, tool) {
  button.onclick = () => {
    if (state.tool?.button === button) return endTool();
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
  watch(["tab"], () => update({ tool: null, sketch: [] }));
  watch(["tool", "sketch"], () => {
    const { tool, sketch } = state;
    $("prompt").hidden = !tool;
    $("prompt-text").textContent = tool?.prompt(sketch) ?? "";
    $("finish").hidden = !tool?.isLine;
    $("finish").disabled = sketch.length < 2;
    $("map").classList.toggle("aiming", Boolean(tool));
  });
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
  if (!tool) return explain(place, featuresAt(point));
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
  const isArea = ({ sourceLayer }) => ["buildings", "decks", "foliage"].includes(sourceLayer);
  const near = [...within(REACH_PX / 2), ...within(REACH_PX)].filter((feature) => !isArea(feature));
  return [...map.queryRenderedFeatures([x, y]), ...near];
}

function explain([lon, lat], features) {
  const at = features.map(receiverPlace).find(Boolean) ?? { lon, lat };
  update({ at, picked: features, pickedFrom: levelQuery(), path: 0, tab: "explain" });
}

/** A named receiver is explained at its own place and height. So is a façade point in 3D, where the ground lies behind it. */
function receiverPlace({ layer, geometry, properties }) {
  const height =
    layer.id === "points" ? properties.height : layer.id === "drawn-points" ? properties.receiverHeight : undefined;
  const placeAt = ([lng, lat], metres) => ({ lon: round(lng, 8), lat: round(lat, 8), height: round(metres, 2) });
  if (height !== undefined) return placeAt(geometry.coordinates, height);
  if (!["solid-facades", "solid-receivers"].includes(layer.id) || geometry.type !== "Polygon") return null;
  const ring = geometry.coordinates[0].slice(1);
  const middle = [0, 1].map((axis) => ring.reduce((sum, place) => sum + place[axis], 0) / ring.length);
  return placeAt(middle, (properties.base + properties.top) / 2);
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
