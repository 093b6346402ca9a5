// Keeps the map's sources and layers in step with the state. Old tiles stay up until the new ones arrive.

import { CHOICE_KEYS, levelQuery, sceneQuery, verdictQuery } from "../choice.js";
import { mapPath, versionPath, withQuery } from "../server.js";
import { same, state, watch } from "../state.js";
import { addImages } from "./badges.js";
import { planCorners } from "./geometry.js";
import { map, markBusy } from "./map.js";
import { editFeatures, explanationFeatures } from "./overlays.js";
import { styleLayers } from "./style.js";

const applied = {};
const waitingTiles = new Map(); // new addresses, by the source's id

export function drawLayers() {
  addImages(map);
  map.on("render", setWaitingTiles);
  const keys = ["hidden", "threeD", "thing", "explanation", "path", "plan", "sketch", "source", "computing", "connection"];
  watch([...CHOICE_KEYS, ...keys], () => {
    if (!state.view) return;
    const sources = describeSources();
    for (const [id, source] of Object.entries(sources)) applySource(id, source);
    applyLayers(styleLayers().filter(({ source }) => !source || sources[source]));
    const terrain = state.threeD && sources.terrain ? { source: "terrain" } : null;
    if (Boolean(terrain) !== Boolean(map.getTerrain())) map.setTerrain(terrain);
    setWaitingTiles();
    markBusy();
  });
}

function describeSources() {
  const { view, plan, access } = state;
  const tiles = (kind, suffix, query) => {
    const folder = new URL(`${versionPath(view.version)}/tiles/${kind}`, location.href);
    return [withQuery(`${folder}/{z}/{x}/{y}.${suffix}`, { ...query, c: state.connection || null })];
  };
  const vector = (kind, query) => ({ type: "vector", tiles: tiles(kind, "mvt", query), maxzoom: 18 });
  const terrain = () => ({
    type: "raster-dem",
    tiles: tiles("terrain", "png", { case: view.case, r: view.revision }),
    tileSize: 256,
    maxzoom: 17,
    encoding: "terrarium",
  });
  const sources = {
    basemap: view.georeferenced &&
      access.basemap && { type: "raster", tiles: [access.basemap.tiles], tileSize: 256, maxzoom: 19 },
    levels: { type: "raster", tiles: tiles("levels", "png", levelQuery()), tileSize: 256 },
    contours: vector("contours", levelQuery()),
    scene: vector("scene", sceneQuery()),
    zones: view.zonings.length > 0 && vector("zones", { case: view.case, r: view.revision }),
    receivers: vector("receivers", levelQuery()),
    marks: vector("marks", verdictQuery()),
    solids: { ...vector("solids", levelQuery()), minzoom: 14 },
    terrain: view.has.terrain && terrain(),
    relief: view.has.terrain && terrain(), // MapLibre wants a source of its own for shading
    plan: plan && { type: "image", url: `${mapPath()}/plans/${plan.id}.png`, coordinates: planCorners(plan) },
    edits: { type: "geojson", data: editFeatures() },
    explanation: { type: "geojson", data: explanationFeatures(), maxzoom: 20 },
  };
  return Object.fromEntries(Object.entries(sources).filter(([, source]) => source));
}

function applySource(id, wanted) {
  const [source, before] = [map.getSource(id), applied[id]];
  applied[id] = wanted;
  if (!source) map.addSource(id, wanted);
  else if (same(before, wanted)) return;
  else if (wanted.tiles) waitingTiles.set(id, wanted.tiles);
  else if (wanted.data) source.setData(wanted.data);
  else if (wanted.url === before.url) source.setCoordinates(wanted.coordinates);
  else source.updateImage({ url: wanted.url, coordinates: wanted.coordinates });
}

/** MapLibre would keep, for good, the old content of each tile that is still loading. */
function setWaitingTiles() {
  for (const [id, tiles] of waitingTiles) {
    if (!map.isSourceLoaded(id)) continue;
    waitingTiles.delete(id);
    map.getSource(id).setTiles(tiles);
  }
}

function applyLayers(layers) {
  for (const id of map.getLayersOrder()) if (!layers.some((layer) => layer.id === id)) map.removeLayer(id);
  let above;
  for (const layer of layers.toReversed()) {
    if (map.getLayer(layer.id)) {
      for (const [key, value] of Object.entries(layer.paint ?? {})) map.setPaintProperty(layer.id, key, value);
      for (const [key, value] of Object.entries(layer.layout ?? {})) map.setLayoutProperty(layer.id, key, value);
      if (layer.filter) map.setFilter(layer.id, layer.filter);
    } else {
      map.addLayer(layer, above);
    }
    above = layer.id;
  }
}
