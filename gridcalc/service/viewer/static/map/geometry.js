// Metres and angles on the map. Web Mercator keeps angles, so over a site it is a plane with one scale.

import { LngLat, MercatorCoordinate } from "../vendor/maplibre-gl.mjs";
import { round } from "../words.js";

const RADIANS = Math.PI / 180;

/** To about a millimetre. */
export const toPlace = ({ lng, lat }) => [round(lng, 8), round(lat, 8)];

export function moved(place, [eastM, southM]) {
  const from = MercatorCoordinate.fromLngLat(place);
  const metre = from.meterInMercatorCoordinateUnits();
  return toPlace(new MercatorCoordinate(from.x + eastM * metre, from.y + southM * metre).toLngLat());
}

/** [east, south] in metres. */
export function step(from, to) {
  const [a, b] = [from, to].map((place) => MercatorCoordinate.fromLngLat(place));
  return [b.x - a.x, b.y - a.y].map((part) => part / a.meterInMercatorCoordinateUnits());
}

function turned([east, south], degreesClockwise, scale = 1) {
  const [cos, sin] = [Math.cos, Math.sin].map((part) => scale * part(degreesClockwise * RADIANS));
  return [east * cos - south * sin, east * sin + south * cos];
}

export function lengthM(line) {
  return line
    .slice(1)
    .reduce((sum, place, index) => sum + LngLat.convert(place).distanceTo(LngLat.convert(line[index])), 0);
}

/** Clockwise from the top left. */
export function corners(centre, widthM, depthM, rotation = 0) {
  const signs = [
    [-1, -1],
    [1, -1],
    [1, 1],
    [-1, 1],
  ];
  return signs.map(([east, south]) => moved(centre, turned([(east * widthM) / 2, (south * depthM) / 2], rotation)));
}

export function planCorners({ pixels, placement: { centre, width, rotation } }) {
  return corners(centre, width, (width * pixels[1]) / pixels[0], rotation);
}

/** The placement that brings two points of the plan onto two of the map, or null if either pair coincides. */
export function matched({ centre, width, rotation }, [planA, mapA, planB, mapB]) {
  const [onPlan, onMap] = [step(planA, planB), step(mapA, mapB)];
  const scale = Math.hypot(...onMap) / Math.hypot(...onPlan);
  if (!(scale > 0 && Number.isFinite(scale))) return null;
  const turn = (Math.atan2(onMap[1], onMap[0]) - Math.atan2(onPlan[1], onPlan[0])) / RADIANS;
  return {
    centre: moved(mapA, turned(step(planA, centre), turn, scale)),
    width: round(width * scale, 2),
    rotation: round(((rotation + turn + 900) % 360) - 180, 2),
  };
}
