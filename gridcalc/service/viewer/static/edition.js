// Loads the description of the chosen map, version and case, and its saved cases.

import { complain, withdraw } from "./messages.js";
import { accessToRead } from "./panels/token.js";
import { attempt, mapPath, newestOnly, request, versionPath, withQuery } from "./server.js";
import { NO_EDITS, same, state, update, watch } from "./state.js";

const ask = newestOnly();
const wanted = () => [state.version, state.case, state.connection];
let loaded;

export async function openMap() {
  const access = await accessToRead();
  const maps = await request("maps");
  const isKnown = maps.some(({ map }) => map === state.map);
  if (state.map && !isKnown) complain(`There is no map “${state.map}” here. This is “${maps[0].map}”.`, "map");
  update({ maps, access, map: isKnown ? state.map : maps[0].map });
  if (maps.find(({ map }) => map === state.map).title === null) {
    loaded = wanted();
    return update({ tab: "files" });
  }
  await attempt("The saved cases could not be read.", loadSavedCases);
  // An address with edits of its own holds changes that were made after the case was opened.
  if (state.saved && state.edits === NO_EDITS) openSavedCase(state.saved);
  await loadView();
}

export function followEdition() {
  watch(["version", "case", "connection"], () => {
    if (same(loaded, wanted())) return;
    for (const topic of ["edition", "case"]) withdraw(topic);
    loadView();
  });
}

export async function loadView() {
  loaded = wanted();
  await attempt("The map could not be opened.", async () => {
    try {
      const view = await ask(withQuery(`${versionPath(state.version)}/view`, { case: state.case }));
      if (!same(view, state.view)) update({ view, preview: null });
    } catch (error) {
      if (error.status !== 404 || (state.case === null && state.version === null)) throw error;
      const where = state.version === null ? "This map" : `Version ${state.version}`;
      const lacksCase = state.case !== null && /no such case/.test(error.message);
      if (lacksCase) complain(`${where} has no case “${state.case}”. Showing the base case instead.`, "case");
      else complain(`${error.message} Showing the published version instead.`, "edition");
      update(lacksCase || state.version === null ? { case: null } : { version: null });
      await loadView();
    }
  });
}

export async function loadSavedCases() {
  const cases = await request(`${mapPath()}/saved`);
  const plainPlan = (plan) => plan && { id: plan.id, pixels: plan.pixels, placement: plan.placement };
  update({
    savedCases: cases.map((each) => ({ ...each, edits: { ...NO_EDITS, ...each.edits }, plan: plainPlan(each.plan) })),
  });
}

export function openSavedCase(name) {
  const saved = state.savedCases.find((each) => each.name === name);
  if (saved) {
    const { revision, base_case: baseCase, edits, plan } = saved;
    return update({ saved: name, savedRevision: revision, case: baseCase, edits, plan });
  }
  complain(`There is no saved case “${name}”. It may have been deleted.`, "saved");
  update({ saved: null });
}
