// The kinds of thing that can be found and picked. The server's are in results/places.py and results/things.py.

import { h } from "../dom.js";
import { showBounds } from "../map/map.js";
import { capital } from "../plain.js";
import { state } from "../state.js";
import { about, pick } from "../thing.js";
import { describeBuilding } from "./building.js";
import { checkCards, verdictOf } from "./checks.js";
import { describeParcel } from "./parcel.js";

/** `describe` gives what goes `above` and `below` the level of the explained spot. Without it, the map only goes there. */
export const KINDS = {
  building: { noun: "building", describe: describeBuilding },
  point: { noun: "receiver", describe: describePoint, spot: ({ x, y, height }) => ({ x, y, height }) },
  source: { noun: "source" },
  parcel: { noun: "parcel", describe: describeParcel },
};

/** For an entry of a search or a list, or the properties of a mark. */
export function openThing(found, picked) {
  const { kind, id } = found;
  if (KINDS[kind].describe) pick({ kind, id: String(id) }, KINDS[kind].spot?.(found), picked);
}

export function goToThing(found) {
  openThing(found);
  showBounds(found.bounds ?? [found.lon, found.lat, found.lon, found.lat]);
}

export function describeThing() {
  const known = about();
  if (!known) return {};
  const { noun, describe } = KINDS[known.thing.kind];
  const isAddress = known.thing.kind === "building" && /\s/.test(known.thing.id);
  const title = known.name || (isAddress ? known.thing.id : `${capital(noun)} ${known.thing.id}`);
  const missing = { above: h("p", { className: "tip" }, `The stored result of this case and version has no such ${noun}.`) };
  const { above, below } = known.id === undefined ? missing : describe(known);
  return { above: [h("h2", { id: "thing" }, title), above], below };
}

function describePoint({ rows }) {
  // Points may share an id.
  const here = rows.filter(({ x, y }) => Math.hypot(x - state.at?.x, y - state.at?.y) < 0.01);
  const own = here.length ? here : rows;
  return { above: verdictOf(own, "This receiver"), below: checkCards("Limits", own) };
}
