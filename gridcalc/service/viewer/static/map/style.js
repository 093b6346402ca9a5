// How everything on the map looks, from the bottom up.

import { shown, shownScale } from "../choice.js";
import { chosenPath } from "../explanation.js";
import { state } from "../state.js";
import { byRank, shownZoning } from "./zones.js";

// The style sheets repeat these colours for the key.
const [INK, WHITE, BLUE, CYAN, GREY] = ["#1b2430", "#ffffff", "#0b5cad", "#35d0ff", "#8a919b"];
const [GROUND, ROOF, WALL, BARRIER] = ["#eceeed", "#dfe1e4", "#7d858f", "#006b5e"];
const [TILES, DECK, DECK_EDGE, FOLIAGE] = ["#c9b8b0", "#b9b4d6", "#4a3f8f", "#2f7d46"];
const PARCEL = "#55595f";
const MARKS_ZOOM = 16.5; // from farther off, façade points and labels would only blur the map
const CONTOURS = { source: "contours", "source-layer": "contours" };
const FONT = ["sans-serif"];
const HATCHED = { type: "fill", paint: { "fill-pattern": "hatching", "fill-antialias": false } };
const ROUND = { "line-cap": "round", "line-join": "round" };

const get = (name) => ["get", name];
const is = (name, value) => ["==", get(name), value];
const shaped = (type) => ["==", ["geometry-type"], type];
const nameOrId = ["case", ["to-boolean", get("name")], get("name"), get("id")];
const onTop = () => ({
  "symbol-height-offset": state.threeD ? ["case", is("kind", "point"), get("height"), ["number", get("top"), 0]] : 0,
});
const isPicked = (kind = "building") => ["==", ["to-string", get("id")], state.thing?.kind === kind ? state.thing.id : ""];
const byZoom = (far, near) => ["interpolate", ["exponential", 1.5], ["zoom"], 13, far, 19, near];

const line = (colour, width, more) => ({
  type: "line",
  layout: ROUND,
  paint: { "line-color": colour, "line-width": width, ...more },
});
const area = (colour, opacity = 1) => ({ type: "fill", paint: { "fill-color": colour, "fill-opacity": opacity } });
const dot = (colour, radius, rim, rimWidth) => ({
  type: "circle",
  paint: {
    "circle-color": colour,
    "circle-radius": radius,
    "circle-stroke-color": rim,
    "circle-stroke-width": rimWidth,
  },
});
const label = (text, layout, paint) => ({
  type: "symbol",
  layout: { "text-field": text, "text-font": FONT, "text-size": 12, ...layout },
  paint: { "text-color": INK, "text-halo-color": WHITE, "text-halo-width": 1.5, ...paint },
});
const solid = (colour, base, top, more) => ({
  type: "fill-extrusion",
  paint: { "fill-extrusion-color": colour, "fill-extrusion-base": base, "fill-extrusion-height": top, ...more },
});
const picture = (opacity, more) => ({
  type: "raster",
  paint: { "raster-opacity": opacity, "raster-fade-duration": 0, ...more },
});
const BELOW = { "text-anchor": "top", "text-offset": [0, 1.1] };

/** The layers that are switched on. */
export function styleLayers() {
  const on = (name) => !state.hidden.includes(name);
  const { edges, colours } = shownScale();
  const steps = ["step", get("level"), colours[0], ...edges.flatMap((edge, index) => [edge, colours[index + 1]])];
  const levelColour = ["case", ["has", "level"], steps, GREY];
  const layers = [
    ...groundLayers(on),
    ...zoneLayers(on),
    ...sceneLayers(on),
    state.view.grid && on("contours") && !state.threeD && contourLabels(),
    state.plan && on("plan") && { id: "plan", source: "plan", ...picture(state.plan.placement.opacity) },
    ...editLayers(),
    ...pathLayers(),
    ...(state.threeD ? solidLayers(on, levelColour) : []),
    ...receiverLayers(on, levelColour),
    on("names") && nameLayers(on),
    state.view.has.compliance && on("compliance") && verdictLayer(),
    {
      id: "drawn-names",
      source: "edits",
      filter: ["has", "name"],
      ...label(get("name"), BELOW, { "text-color": BLUE }),
    },
    !state.threeD && { id: "spot", source: "explanation", filter: is("kind", "spot"), ...dot(CYAN, 6, INK, 2.5) },
  ];
  return layers.flat().filter(Boolean);
}

function groundLayers(on) {
  const hasBasemap = state.access.basemap && state.view.georeferenced && on("basemap");
  // Blending would make colours that are not in the legend.
  const levels = picture(hasBasemap ? 0.7 : 1, { "raster-resampling": "nearest" });
  return [
    { id: "ground", type: "background", paint: { "background-color": GROUND } },
    hasBasemap && { id: "basemap", source: "basemap", ...picture(1, { "raster-saturation": -0.8 }) },
    state.view.grid && on("levels") && { id: "levels", source: "levels", ...levels },
    state.view.grid && on("levels") && { id: "gaps", ...CONTOURS, "source-layer": "gaps", ...HATCHED },
    state.threeD && { id: "relief", source: "relief", type: "hillshade", paint: { "hillshade-exaggeration": 0.2 } },
    state.view.grid && on("contours") && { id: "contours", ...CONTOURS, ...line(INK, 0.7, { "line-opacity": 0.35 }) },
  ];
}

function zoneLayers(on) {
  const zoning = shownZoning();
  const zones = { source: "zones", "source-layer": "zones", filter: is("zoning", zoning?.number ?? -1) };
  const parcels = { source: "zones", "source-layer": "parcels" };
  const inwards = { "symbol-placement": "line", "symbol-spacing": 350, "text-size": 11, "text-offset": [0, 0.9], "text-keep-upright": false };
  return [
    zoning?.isFilled && { id: "zones", ...zones, ...area(byRank(zoning.colours), 0.85) },
    on("parcels") && { id: "parcels", ...parcels, ...area(GREY, 0) },
    on("parcels") && { id: "parcel-edges", ...parcels, ...line(PARCEL, byZoom(0.2, 1)) },
    zoning && { id: "zone-edges", ...zones, ...line(INK, byZoom(0.8, 2.5)) },
    zoning && { id: "zone-names", ...zones, minzoom: 15, ...label(byRank(zoning.labels), inwards) },
    { id: "picked-parcel-rim", ...parcels, filter: isPicked("parcel"), ...line(INK, byZoom(4, 7)) },
    { id: "picked-parcel", ...parcels, filter: isPicked("parcel"), ...line(CYAN, byZoom(2, 4)) },
  ];
}

function contourLabels() {
  const along = { "symbol-placement": "line", "symbol-spacing": 400, "text-size": 10 };
  const look = label(["to-string", get("level")], along, { "text-halo-width": 1 });
  return { id: "contour-labels", ...CONTOURS, "source-layer": "numbers", minzoom: MARKS_ZOOM, ...look };
}

function sceneLayers(on) {
  const from = (name) => ({ source: "scene", "source-layer": name });
  const source = state.source ?? chosenPath() ?? { layer: "", id: "" };
  const isChosen = ["all", is("layer", source.layer), is("id", source.id)];
  const { layer } = shown();
  const sourceColour = layer ? ["case", is("layer", layer), INK, GREY] : INK;
  const flat = !state.threeD;
  const unlessRaised = ["case", [">", get("base"), 0], 0, 1]; // the levels beneath keep their colours
  return [
    flat && on("foliage") && { id: "foliage", ...from("foliage"), ...area(FOLIAGE, 0) },
    on("foliage") && { id: "foliage-edges", ...from("foliage"), ...line(FOLIAGE, 1.5, { "line-dasharray": [1, 2] }) },
    flat && on("buildings") && { id: "buildings", ...from("buildings"), ...area(ROOF, unlessRaised) },
    flat && on("buildings") && { id: "walls", ...from("buildings"), ...line(WALL, byZoom(0.3, 1.8)) },
    flat && on("buildings") && { id: "ridges", ...from("ridges"), ...line(WALL, byZoom(0.1, 1)) },
    flat && { id: "picked-rim", ...from("buildings"), filter: isPicked(), ...line(INK, byZoom(4, 7)) },
    flat && { id: "picked", ...from("buildings"), filter: isPicked(), ...line(CYAN, byZoom(2, 4)) },
    flat && on("decks") && { id: "decks", ...from("decks"), ...area(DECK, 0) },
    flat && on("decks") && { id: "deck-edges", ...from("decks"), ...line(DECK_EDGE, byZoom(0.3, 1.8)) },
    ...(on("sources")
      ? [
          { id: "source-areas", ...from("sources"), filter: shaped("Polygon"), ...area(sourceColour, 0.2) },
          {
            id: "chosen-source",
            ...from("sources"),
            filter: ["all", isChosen, ["!", shaped("Point")]],
            ...line(WHITE, byZoom(3, 8)),
          },
          {
            id: "source-lines",
            ...from("sources"),
            filter: ["!", shaped("Point")],
            ...line(sourceColour, byZoom(0.6, 3)),
          },
          flat && {
            id: "source-points",
            ...from("sources"),
            filter: shaped("Point"),
            ...dot(sourceColour, 4, WHITE, 1.5),
          },
        ]
      : []),
    on("barriers") && { id: "barrier-rims", ...from("barriers"), ...line(WHITE, byZoom(3, 8)) },
    on("barriers") && { id: "barriers", ...from("barriers"), ...line(BARRIER, byZoom(1.6, 5)) },
  ];
}

function editLayers() {
  const of = (kind) => ({ source: "edits", filter: is("kind", kind) });
  return [
    { id: "recomputed", ...of("outline"), ...line(INK, 1.2, { "line-dasharray": [3, 3] }) },
    { id: "drawn-rims", ...of("line"), ...line(WHITE, 7) },
    { id: "drawn-lines", ...of("line"), ...line(BLUE, 4) },
    { id: "drawn-points", ...of("point"), ...dot(BLUE, 5, WHITE, 2) },
  ];
}

function pathLayers() {
  const of = (kind) => ({ source: "explanation", filter: is("kind", kind) });
  return [
    { id: "path-rims", ...of("path"), ...line(INK, ["+", get("width"), 1.2], { "line-opacity": 0.3 }) },
    { id: "paths", ...of("path"), ...line(WHITE, get("width")) },
    { id: "chosen-path-rim", ...of("chosen"), ...line(INK, 6) },
    { id: "chosen-path", ...of("chosen"), ...line(CYAN, 3.5) },
    {
      id: "reflections",
      ...of("reflection"),
      ...dot(WHITE, ["case", get("chosen"), 4.5, 2], INK, ["case", get("chosen"), 2, 1]),
    },
  ];
}

function solidLayers(on, levelColour) {
  const of = (kind, colour) => ({
    id: `solid-${kind}s`,
    source: "solids",
    "source-layer": "solids",
    filter: is("kind", kind),
    ...solid(colour, get("base"), get("top")),
  });
  const whole = (name, colour, base, more) =>
    on(name) && {
      id: `solid-${name}`,
      source: "scene",
      "source-layer": name,
      ...solid(colour, base, get("height"), more),
    };
  return [
    whole("buildings", ["case", isPicked(), CYAN, "#c6cbd2"], get("base")),
    on("buildings") && of("roof", ["case", isPicked(), CYAN, TILES]),
    whole("decks", DECK, get("base")),
    on("barriers") && of("barrier", BARRIER),
    on("sources") && of("source", INK),
    on("facades") && of("facade", levelColour),
    on("points") && of("receiver", levelColour),
    { id: "solid-path", source: "explanation", filter: is("kind", "cube"), ...solid(CYAN, get("base"), get("top")) },
    whole("foliage", FOLIAGE, 0, { "fill-extrusion-opacity": 0.4 }),
  ];
}

function receiverLayers(on, levelColour) {
  const from = (name) => ({ source: "receivers", "source-layer": name });
  const flat = !state.threeD;
  const byPlace = (far, near) => ["interpolate", ["linear"], ["zoom"], 14, far, MARKS_ZOOM, near];
  return [
    flat &&
      on("facades") && {
        id: "facades",
        ...from("facades"),
        minzoom: MARKS_ZOOM,
        ...dot(levelColour, byZoom(0, 7), INK, 0.8),
      },
    flat &&
      on("points") && { id: "points", ...from("points"), ...dot(levelColour, byPlace(3, 6), WHITE, byPlace(1, 2)) },
  ];
}

function nameLayers(on) {
  const from = (name) => ({ source: "marks", "source-layer": name });
  const italic = { "text-font": ["Italic sans-serif", ...FONT] };
  const house = ["step", ["zoom"], ["coalesce", get("number"), get("label")], 18, get("label")];
  return [
    on("sources") && {
      id: "source-names",
      source: "scene",
      "source-layer": "sources",
      filter: ["all", shaped("LineString"), ["any", ["to-boolean", get("name")], ["==", ["to-number", get("id"), -1], -1]]],
      minzoom: 14,
      ...label(nameOrId, { ...italic, "symbol-placement": "line", "symbol-spacing": 200 }),
    },
    on("buildings") && {
      id: "house-names",
      ...from("houses"),
      minzoom: 16,
      ...label(house, { ...onTop(), "text-size": 11, "text-max-width": 7, "text-anchor": "top", "text-offset": [0, 0.9] }),
    },
    on("buildings") && {
      id: "street-names",
      ...from("streets"),
      maxzoom: 18,
      ...label(get("street"), { ...italic, "text-anchor": "bottom", "text-offset": [0, -0.7] }),
    },
    on("points") && { id: "point-names", source: "receivers", "source-layer": "points", minzoom: 15, ...label(nameOrId, BELOW) },
  ];
}

/** None gives way to another. The worst lie on top, and a receiver's beside it, whose own colour must show. */
function verdictLayer() {
  const isOver = ["in", "exceeds", get("verdict")];
  const layout = {
    ...onTop(),
    "icon-image": get("verdict"),
    "icon-offset": ["case", is("kind", "point"), ["literal", [8, -8]], ["literal", [0, 0]]],
    "icon-size": ["interpolate", ["linear"], ["zoom"], 13, 0.6, 15, ["case", isOver, 0.85, 0.5], 17, 1],
    "icon-allow-overlap": true,
    "icon-ignore-placement": true,
    "icon-padding": 0,
    "symbol-sort-key": get("rank"),
  };
  return { id: "compliance", source: "marks", "source-layer": "verdicts", type: "symbol", layout };
}
