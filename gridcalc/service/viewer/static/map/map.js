// The map itself: its camera, its buttons and its failures.

import { $ } from "../dom.js";
import { complain, withdraw } from "../messages.js";
import { askAgain, refusal, report } from "../server.js";
import { state, update, watch } from "../state.js";
import { Map, NavigationControl, ScaleControl } from "../vendor/maplibre-gl.mjs";
import { round } from "../words.js";

const PITCH = 52;
const UNDRAWN = "Part of the map could not be drawn.";
const FIT = { padding: { top: 50, right: 16, bottom: 100, left: 16 }, maxZoom: 18 };

export let map;

export async function createMap() {
  const [lon, lat, zoom, bearing, pitch] = state.camera ?? [];
  const camera = state.camera
    ? { center: [lon, lat], zoom, bearing, pitch }
    : { bounds: state.view?.bounds, fitBoundsOptions: FIT, pitch: state.threeD ? PITCH : 0 };
  map = new Map({
    container: "map",
    // With no glyphs in the style, labels are drawn in the browser's own fonts.
    style: { version: 8, sources: {}, layers: [], transition: { duration: 0 }, light: { intensity: 0.3 } },
    ...camera,
    maxZoom: 21,
    maxPitch: 75,
    keyboard: false,
    doubleClickZoom: false, // a double click ends a barrier
    attributionControl: false,
    renderWorldCopies: false,
    fadeDuration: 0,
    locale: { "Map.Title": "Noise map" },
  });
  map.addControl(new NavigationControl({ visualizePitch: true }), "top-right");
  map.addControl(new ScaleControl(), "bottom-right");
  map.getCanvas().setAttribute("aria-describedby", "keys");
  map.on("error", showFailure);
  map.on("moveend", keepCamera);
  map.on("dataloading", markBusy);
  map.on("movestart", markBusy);
  map.on("idle", () => ($("map").ariaBusy = "false"));
  await map.once("style.load");

  $("home").onclick = showAll;
  $("three-d").onclick = () => showThreeD(!state.threeD);
  watch(["threeD"], () => ($("three-d").ariaPressed = String(state.threeD)));
  watch(["view", "connection"], () => withdraw(UNDRAWN)); // all its tiles are asked for again
  let isPlaced = Boolean(state.view); // a store may still lack its first version
  watch(["view"], () => {
    if (!isPlaced) showAll();
    isPlaced = Boolean(state.view);
    $("three-d").hidden = !state.view;
    if ($("three-d").hidden && state.threeD) showThreeD(false);
  });
}

export function showThreeD(threeD) {
  update({ threeD });
  map.easeTo(threeD ? { pitch: PITCH, zoom: Math.max(map.getZoom(), 15) } : { pitch: 0, bearing: 0 });
}

/** Near enough to read its name. */
export function showBounds(bounds) {
  map.fitBounds(bounds, { ...FIT, bearing: map.getBearing(), animate: false });
}

export function markBusy() {
  $("map").ariaBusy = "true";
  map.triggerRepaint();
}

export function visibleBounds() {
  return map.getBounds().toArray().flat();
}

function showAll() {
  if (state.view) map.fitBounds(state.view.bounds, { ...FIT, pitch: map.getPitch(), animate: false });
}

function keepCamera() {
  const { lng, lat } = map.getCenter();
  const angles = [map.getBearing(), map.getPitch()].map((angle) => round(angle, 1));
  update({ camera: [round(lng, 7), round(lat, 7), round(map.getZoom(), 2), ...angles] });
}

async function showFailure({ error, sourceId }) {
  if (sourceId === "basemap")
    return report("The base map could not be loaded.", new Error("The levels do not need it."));
  if (error.status === undefined) return complain(UNDRAWN, UNDRAWN, error.message);
  const reason = refusal(error.status, await error.body?.text?.());
  const isExpired = error.status === 404 && /preview/.test(reason.message);
  if (!isExpired) report(UNDRAWN, reason);
  else if (state.preview && error.url.includes(state.preview.id)) askAgain();
}
