// All that the page shows follows from this one object. Its values are replaced, never changed in place.

export const NO_EDITS = { barriers: [], sources: [], receivers: [], changes: [] };

export const state = {
  // What the user chose. The address keeps these.
  map: null,
  version: null, // null: the published one
  case: null,
  saved: null, // the name of the saved case that is open
  savedRevision: null, // of that case, when it was opened
  indicator: null,
  layer: null,
  order: null, // null: all
  hour: null, // null: the indicator
  against: null, // the other side of a difference: "edits", "order:1", "case:NAME", "case:" or "version:2"
  hidden: [],
  threeD: false,
  camera: null, // [longitude, latitude, zoom, bearing, pitch]
  tab: "map",
  thing: null, // the picked building or receiver: {kind, id}
  at: null, // {lon, lat} or {x, y}, perhaps a height, and `facade` for a façade point
  path: 0,
  edits: NO_EDITS,
  plan: null,

  // What the server said.
  maps: [],
  access: null,
  view: null,
  savedCases: [],
  preview: null,
  explanation: null,
  about: null, // the picked thing
  verdicts: null, // their count, and the places over a limit
  other: null, // the case or version on the other side of a difference

  // What is going on.
  connection: 0, // counts up when the server is back, so that all is asked for again
  computing: false,
  explaining: false,
  awaited: [], // the names of other answers that are under way
  orderArea: null, // the bounds for which orders are computed on demand
  picked: [], // the features under the last click
  pickedFrom: null, // the query of the tiles that they came from
  openJobs: [], // the orders that are being sent, or that wait or run
  endedJobs: 0,
  tool: null,
  sketch: [], // the places that the tool has been given
  source: null, // the one whose traffic is being changed
};

const watchers = [];
let changed = new Set();

/** Calls `react` now, and once after each batch of updates that changes one of the keys. */
export function watch(keys, react) {
  watchers.push({ keys, react });
  react();
}

export function update(changes) {
  for (const [key, value] of Object.entries(changes)) {
    if (state[key] === value) continue;
    state[key] = value;
    if (!changed.size) queueMicrotask(notify);
    changed.add(key);
  }
}

function notify() {
  const batch = changed;
  changed = new Set();
  for (const { keys, react } of watchers) if (keys.some((key) => batch.has(key))) react();
}

export const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
export const hasEdits = () => Object.values(state.edits).some((list) => list.length);
export const openCase = () => state.savedCases.find(({ name }) => name === state.saved);

/** Whether the edits or the plan would be lost by opening another saved case. */
export function isUnsaved() {
  const saved = openCase() ?? { edits: NO_EDITS, plan: null };
  return !same([state.edits, state.plan], [saved.edits, saved.plan]);
}
