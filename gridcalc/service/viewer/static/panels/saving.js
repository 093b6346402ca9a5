// Saves the edits and the site plan as a case.

import { $, fill, h, hint, onSubmit } from "../dom.js";
import { loadSavedCases, openSavedCase } from "../edition.js";
import { attempt, mapPath, request, withQuery } from "../server.js";
import { NO_EDITS, hasEdits, isUnsaved, openCase, state, update, watch } from "../state.js";
import { when } from "../words.js";

const casePath = (name) => `${mapPath()}/saved/${encodeURIComponent(name)}`;

export function showSaving() {
  onSubmit($("save"), ({ title }) => attempt("The case was not saved.", () => save(title.value.trim())));
  watch(["saved"], () => ($("save").elements.title.value = state.saved ?? ""));
  watch(["access", "edits", "plan", "saved", "savedCases"], () => {
    const { possible, reason } = state.access.save;
    $("save").hidden = !possible;
    $("save").querySelector("button").disabled = !hasEdits() && !state.plan;
    fill($("saved"), !possible && hint(reason), openCase() && describe(openCase()));
  });
}

async function save(name) {
  // These could not be part of a route.
  if (["", ".", ".."].includes(name)) throw new Error("Give it a name with a letter or a digit.");
  await loadSavedCases();
  const isTaken = name !== state.saved && state.savedCases.some((each) => each.name === name);
  if (isTaken && !confirm(`There is a case “${name}” already. Replace it?`)) return;
  const { edits, plan, view } = state;
  const json = { edits, base_case: view.case, plan: plan && { id: plan.id, placement: plan.placement } };
  const saved = await request(withQuery(casePath(name), { version: view.version }), { method: "PUT", json });
  await loadSavedCases();
  if (state.edits === edits && state.plan === plan) openSavedCase(saved.name);
  else update({ saved: saved.name });
}

async function remove(name) {
  if (!confirm(`Delete the case “${name}”?`)) return;
  await request(casePath(name), { method: "DELETE" });
  update({ saved: null, edits: NO_EDITS, plan: null });
  await loadSavedCases();
  $("save").elements.title.focus();
}

function describe({ name, saved, case_url: href, how_to_run: advice }) {
  const onclick = () => attempt("The case was not deleted.", () => remove(name));
  return [
    h("p", {}, `Saved as “${name}”, ${when(saved)}.`, isUnsaved() && " You have changed it since."),
    hint(advice),
    h(
      "div",
      { className: "row" },
      h("a", { className: "button", href, download: "" }, "Download the case"),
      state.access.save.possible && h("button", { onclick }, "Delete the case"),
    ),
  ];
}
