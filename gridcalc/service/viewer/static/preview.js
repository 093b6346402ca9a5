// Has the server compute what the stored result lacks: the user's edits, and the orders of the view.

import { chosen } from "./choice.js";
import { visibleBounds } from "./map/map.js";
import { withdraw } from "./messages.js";
import { attempt, patiently, request, versionPath, withQuery } from "./server.js";
import { hasEdits, same, state, update, watch } from "./state.js";

const FAILURE = "The levels could not be computed.";
const STEP_S = 1; // the server answers after about so long, with what it has
let asked = null;

export function followPreview() {
  watch(["view", "indicator", "layer", "order", "against", "edits", "orderArea", "connection"], compute);
}

function wanted() {
  if (!state.view) return null;
  const { needsOrders, against } = chosen();
  update({ orderArea: needsOrders ? (state.orderArea ?? visibleBounds()) : null });
  if (!needsOrders && !hasEdits()) return null;
  const { view, edits, orderArea, connection } = state;
  return { view, edits, bounds: orderArea ?? undefined, difference: Boolean(against) && hasEdits(), connection };
}

// One at a time: the server would finish a request that we dropped, and the next would wait behind it.
async function compute() {
  if (state.computing || same(asked, wanted())) return;
  const job = (asked = wanted());
  if (!job) {
    withdraw(FAILURE);
    return update({ preview: null });
  }
  const { view, edits, bounds, difference } = job;
  update({ computing: true });
  const path = withQuery(`${versionPath(view.version)}/previews`, { case: view.case });
  const json = { edits, bounds, difference, seconds: STEP_S };
  const step = () => same(job, wanted()) && request(path, { method: "POST", json });
  const answer = await attempt(FAILURE, () => patiently(step));
  update({ computing: false });
  const isWanted = same(job, wanted());
  if (isWanted) update({ preview: answer ? { ...answer, hasOrders: Boolean(bounds), hasEdits: hasEdits() } : null });
  if (!isWanted || answer?.left) {
    asked = undefined;
    compute();
  }
}
