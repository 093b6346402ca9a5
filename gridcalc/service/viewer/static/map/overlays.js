// What the page itself draws on the map, as GeoJSON: edits, and the paths to the explained spot.

import { chosenPath } from "../explanation.js";
import { state } from "../state.js";
import { corners } from "./geometry.js";

const [BEAD_M, SPOT_M] = [0.6, 2];
const MOST_BEADS = 400;

const feature = (type, coordinates, properties) => ({ type: "Feature", geometry: { type, coordinates }, properties });
const collection = (features) => ({ type: "FeatureCollection", features: features.filter(Boolean) });

export function editFeatures() {
  const { edits, sketch, preview, tool } = state;
  return collection([
    preview?.outline && feature("LineString", preview.outline, { kind: "outline" }),
    ...edits.barriers.map(({ line }) => feature("LineString", line, { kind: "line" })),
    ...edits.barriers.map(({ id, line }) => feature("Point", line[0], { kind: "name", name: id })),
    ...edits.sources.map(({ id, at }) => feature("Point", at, { kind: "point", name: id })),
    // Once it is computed, a receiver is drawn and named as the map's own are.
    ...edits.receivers.map(({ at, height }) => feature("Point", at, { kind: "point", receiverHeight: height })),
    tool?.isLine && sketch.length > 1 && feature("LineString", sketch, { kind: "line" }),
    ...sketch.map((place) => feature("Point", place, { kind: "point" })),
  ]);
}

export function explanationFeatures() {
  if (!state.explanation || state.explanation.status === "outside_map") return collection([]);
  const { paths, receiver } = state.explanation;
  const chosen = chosenPath();
  const drawn = paths.flatMap((path) => {
    const places = path.lonlat.map((point) => point.slice(0, 2));
    const width = Math.max(1, 3 - (paths[0].laeq_all_pieces - path.laeq_all_pieces) / 8);
    return [
      feature("LineString", places, { kind: path === chosen ? "chosen" : "path", width }),
      ...places.slice(1, -1).map((place) => feature("Point", place, { kind: "reflection", chosen: path === chosen })),
    ];
  });
  const place = [receiver.lon, receiver.lat];
  if (!state.threeD) return collection([...drawn, feature("Point", place, { kind: "spot" })]);
  return collection([...drawn, ...(chosen ? beads(chosen) : []), cube(place, receiver.height ?? 0, SPOT_M)]);
}

function cube(place, heightM, sideM) {
  const ring = corners(place, sideM, sideM);
  // MapLibre takes a base of 0 to mean a cellar.
  return feature("Polygon", [[...ring, ring[0]]], {
    kind: "cube",
    base: Math.max(0.01, heightM - sideM / 2),
    top: heightM + sideM / 2,
  });
}

/** MapLibre lays lines on the ground, so in 3D the path through the air is a string of small cubes. */
function beads({ section, lonlat, profile }) {
  const lengthM = section.at(-1)[0];
  const turns = [0, ...profile.reflections, lengthM];
  const along = (axis) => lonlat.map((point, index) => [turns[index], point[axis]]);
  const [lons, lats] = [along(0), along(1)];
  const count = Math.min(MOST_BEADS, Math.ceil(lengthM / BEAD_M / 2));
  return Array.from({ length: count + 1 }, (_, index) => {
    const s = (lengthM * index) / (count || 1);
    const height = interpolate(section, s) - interpolate(profile.ground, s);
    return cube([interpolate(lons, s), interpolate(lats, s)], height, BEAD_M);
  });
}

export function interpolate(points, s) {
  const next = points.findIndex(([along]) => along > s);
  if (next <= 0) return points.at(next)[1];
  const [[s0, v0], [s1, v1]] = [points[next - 1], points[next]];
  return v0 + ((v1 - v0) * (s - s0)) / (s1 - s0);
}
