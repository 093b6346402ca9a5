// The view lives in the address's fragment, so that a link or a reload brings it back.

import { complain } from "./messages.js";
import { KINDS } from "./panels/things.js";
import { keepToken } from "./server.js";
import { NO_EDITS, isUnsaved, state, watch } from "./state.js";

function must(condition, value) {
  if (!condition) throw new RangeError();
  return value;
}

const areNumbers = (list, count) => list.length === count && list.every(Number.isFinite);
const isPlace = (place) => areNumbers(place, 2) && Math.abs(place[1]) < 90;
const numbers = (text) => text.split(",").map(Number);
const count = (text) => must(/^\d{1,9}$/.test(text), Number(text));

function readCamera(text) {
  const camera = numbers(text);
  return must(areNumbers(camera, 5) && isPlace(camera.slice(0, 2)), camera);
}

function readPlace(text) {
  const pairs = text.split(",").map((pair) => pair.split(":"));
  const at = Object.fromEntries(pairs.map(([key, value]) => [key, Number(value)]));
  return must(/^(lon,lat|x,y)(,height(,facade)?)?$/.test(Object.keys(at)) && Object.values(at).every(Number.isFinite), at);
}

function readThing(text) {
  const [, kind, id] = /^(\w+):(.+)$/s.exec(text) ?? [];
  return must(KINDS[kind]?.describe, { kind, id });
}

function readEdits(text) {
  const { barriers, sources, receivers, changes } = { ...NO_EDITS, ...JSON.parse(text) };
  const places = [...barriers.flatMap(({ line }) => line), ...[...sources, ...receivers].map(({ at }) => at)];
  return must(places.every(isPlace) && changes.every(({ values }) => values), {
    barriers,
    sources,
    receivers,
    changes,
  });
}

function readPlan(text) {
  const plan = JSON.parse(text);
  if (plan === null) return null;
  const { centre, width, rotation, opacity } = plan.placement;
  const isWhole = /^\w+$/.test(plan.id) && isPlace(centre) && areNumbers([width, rotation, opacity, ...plan.pixels], 5);
  return must(isWhole && opacity >= 0 && opacity <= 1, plan);
}

// For each key of the state: its name in the address, and how to read and write it.
const TEXT = { read: String, write: String };
const KEYS = {
  map: TEXT,
  version: { ...TEXT, read: count },
  case: TEXT,
  saved: TEXT,
  savedRevision: { name: "revision", read: String, write: (revision) => (state.saved && isUnsaved() ? revision : "") },
  indicator: TEXT,
  layer: TEXT,
  order: { ...TEXT, read: count },
  hour: { ...TEXT, read: count },
  against: TEXT,
  hidden: { ...TEXT, read: (text) => text.split(",") },
  threeD: { name: "3d", read: () => true, write: (isOn) => (isOn ? "1" : "") },
  camera: { ...TEXT, read: readCamera },
  tab: { ...TEXT, write: (tab) => (tab === "map" ? "" : tab) },
  thing: { name: "picked", read: readThing, write: ({ kind, id }) => `${kind}:${id}` },
  at: {
    read: readPlace,
    write: (at) =>
      Object.entries(at)
        .map((pair) => pair.join(":"))
        .join(),
  },
  path: { read: count, write: (path) => (path ? String(path) : "") },
  edits: { read: readEdits, write: (edits) => (isUnsaved() ? JSON.stringify(edits) : "") },
  plan: { read: readPlan, write: (plan) => (isUnsaved() ? JSON.stringify(plan) : "") },
};

export function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  if (given.has("token")) keepToken(given.get("token"));
  const changes = {};
  for (const [key, { name = key, read }] of Object.entries(KEYS)) {
    try {
      if (given.get(name)) changes[key] = read(given.get(name));
    } catch {
      complain(`The part “${name}” of this address is damaged, and was left out. Was the link cut short?`, name);
    }
  }
  return changes.thing && !changes.camera ? { tab: "explain", ...changes } : changes;
}

export function fragment() {
  const parts = Object.entries(KEYS)
    .map(([key, { name = key, write }]) => [name, state[key] === null ? "" : write(state[key])])
    .filter(([, text]) => text);
  return String(new URLSearchParams(parts)).replaceAll("%2C", ",").replaceAll("%3A", ":");
}

const writeAddress = () => history.replaceState(null, "", `#${fragment()}`);

export function keepAddress() {
  let timer = null;
  // Browsers refuse a flood of new addresses, such as a slider would make.
  watch([...Object.keys(KEYS), "savedCases"], () => {
    timer ??= setTimeout(() => {
      timer = null;
      writeAddress();
    }, 150);
  });
  writeAddress();
  addEventListener("hashchange", ({ newURL }) => {
    clearTimeout(timer);
    timer = Infinity; // the address is no longer this page's to write
    history.replaceState(null, "", newURL);
    location.reload();
  });
}
