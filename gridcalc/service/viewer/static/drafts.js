// Keeps unsaved work in the browser, so that it outlives a change of map and a closed tab.

import { fragment } from "./address.js";
import { $, fill, h } from "./dom.js";
import { settleTool } from "./map/pointer.js";
import { hasEdits, isUnsaved, same, state, watch } from "./state.js";
import { when } from "./words.js";

const KEPT_MS = 30 * 86_400_000; // as long as the server keeps a plan that no case has
const PREFIX = `gridcalc-draft ${location.pathname} `; // one host may have several services
const OWN = PREFIX + Math.random(); // other tabs have theirs

/** Newest first. */
function draftsOf(map) {
  return Object.entries(localStorage)
    .filter(([key]) => key.startsWith(PREFIX) && key !== OWN)
    .map(([key, text]) => ({ key, ...JSON.parse(text) }))
    .filter((draft) => draft.map === map)
    .toSorted((a, b) => b.time - a.time);
}

function keep() {
  const { map, edits, plan } = state;
  if (!isUnsaved() || !(hasEdits() || plan)) return localStorage.removeItem(OWN);
  localStorage.setItem(OWN, JSON.stringify({ map, work: [edits, plan], time: Date.now(), fragment: fragment() }));
}

function go(address) {
  settleTool();
  keep();
  location.hash = address;
}

/** With the work that was left there. */
export function changeMap(map) {
  go(draftsOf(map)[0]?.fragment ?? new URLSearchParams({ map }));
}

export function keepDrafts() {
  const known = [state, ...state.savedCases].map(({ edits, plan }) => [edits, plan]);
  for (const { key, work, time } of draftsOf(state.map))
    if (known.some((each) => same(each, work)) || Date.now() - time > KEPT_MS) localStorage.removeItem(key);
  watch(["edits", "plan", "saved", "savedCases", "case", "camera"], keep);
  addEventListener("pagehide", () => state.sketch.length > 1 && (settleTool(), keep()));
  offer();
}

function offer() {
  const [draft] = draftsOf(state.map);
  const discard = () => {
    localStorage.removeItem(draft.key);
    offer();
  };
  fill(
    $("draft"),
    draft &&
      h(
        "div",
        { className: "notice" },
        `This browser has changes to this map that were not saved, from ${when(draft.time)}.`,
        h(
          "div",
          { className: "row" },
          h("button", { onclick: () => go(draft.fragment) }, "Open them"),
          h("button", { onclick: discard }, "Discard them"),
        ),
      ),
  );
}
