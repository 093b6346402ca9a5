// Which solid is seen at a pixel in 3D. MapLibre's own answer takes the ground to lie at sea level.

import { step } from "./geometry.js";
import { map } from "./map.js";

const RADIANS = Math.PI / 180;
const EQUATOR_PX_M = 40_075_017 / 512; // at zoom 0

/** The nearest feature of these layers, shaped as `queryRenderedFeatures` gives it. */
export function solidAt(point, layerIds) {
  const foot = map.unproject(point);
  const sight = lineOfSight(foot);
  let [seen, nearest] = [null, 0];
  for (const layer of map.getStyle().layers.filter(({ id }) => layerIds.includes(id))) {
    const { source, "source-layer": sourceLayer, filter } = layer;
    for (const { geometry, properties } of map.querySourceFeatures(source, { sourceLayer, filter })) {
      for (const rings of geometry.type === "Polygon" ? [geometry.coordinates] : geometry.coordinates) {
        const share = entry(rings, properties, foot, sight);
        if (share > nearest) [seen, nearest] = [{ layer, sourceLayer, geometry, properties }, share];
      }
    }
  }
  return seen;
}

const altitudeM = (place) => map.queryTerrainElevation(place) ?? 0;

/** The metres from a place on the ground to the camera. */
function lineOfSight(foot) {
  const [centre, pitch, bearing] = [map.getCenter(), map.getPitch() * RADIANS, map.getBearing() * RADIANS];
  const pixelM = (EQUATOR_PX_M * Math.cos(centre.lat * RADIANS)) / 2 ** map.getZoom();
  const rangeM = (pixelM * map.getCanvas().clientHeight) / 2 / Math.tan((map.getVerticalFieldOfView() * RADIANS) / 2);
  const [east, south] = step(foot, centre);
  const backM = Math.max(rangeM * Math.sin(pitch), 0.001); // straight down, the line would cross no wall
  return {
    east: east - backM * Math.sin(bearing),
    south: south + backM * Math.cos(bearing),
    up: map.getCenterElevation() + rangeM * Math.cos(pitch) - altitudeM(foot),
  };
}

/** The share of the way to the camera at which the line of sight leaves the solid; 0 if it misses. */
function entry(rings, { base, top, height }, foot, { east, south, up }) {
  const crossings = rings
    .flatMap((ring) => {
      const corners = ring.map((place) => step(foot, place)).map(([x, y]) => [x * east + y * south, x * south - y * east]);
      return corners.slice(1).flatMap(([along, aside], index) => {
        const [along0, aside0] = corners[index];
        return aside > 0 === aside0 > 0 ? [] : [along0 + ((along - along0) * aside0) / (aside0 - aside)];
      });
    })
    .map((along) => along / (east ** 2 + south ** 2))
    .sort((a, b) => b - a);
  if (!(crossings[0] > 0)) return 0;
  const middle = [0, 1].map((axis) => rings[0].slice(1).reduce((sum, place) => sum + place[axis], 0) / (rings[0].length - 1));
  const groundM = altitudeM(middle) - altitudeM(foot);
  const [lowest, highest] = [base > 0 ? (groundM + base) / up : 0, Math.min((groundM + (top ?? height)) / up, 1)];
  for (let index = 0; index < crossings.length; index += 2) {
    const share = Math.min(crossings[index], highest);
    if (share >= Math.max(crossings[index + 1], lowest)) return share;
  }
  return 0;
}
