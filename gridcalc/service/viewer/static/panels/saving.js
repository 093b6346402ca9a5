// Saves the edits and the site plan as a case.

import { $, fill, h, hint, onSubmit } from "../dom.js";
import { loadSavedCases, openSavedCase } from "../edition.js";
import { settleTool } from "../map/pointer.js";
import { attempt, mapPath, patiently, request, withQuery } from "../server.js";
import { NO_EDITS, hasEdits, isUnsaved, openCase, state, update, watch } from "../state.js";
import { refusedBox } from "../typed.js";
import { when } from "../words.js";

const NO_CASE = "nothing"; // as a revision to replace: the name must be free
const casePath = (name) => `${mapPath()}/saved/${encodeURIComponent(name)}`;
const say = (text) => ($("save-status").textContent = text);
let underWay = null;

export function showSaving() {
  onSubmit($("save"), ({ title }) => submit(title.value.trim()));
  watch(["saved"], () => ($("save").elements.title.value = state.saved ?? ""));
  watch(["access", "edits", "plan", "saved", "savedCases"], () => {
    const { possible } = state.access.save;
    for (const part of $("save").querySelectorAll("label, .primary")) part.hidden = !possible;
    if (!underWay) say(isUnsaved() ? "Not saved yet." : openCase() ? "Saved." : "");
    const isReadOnly = state.access.token === "none";
    fill(
      $("saved"),
      isReadOnly && hint("Cases cannot be saved here. To keep your changes, copy this page's address."),
      openCase() && describe(openCase()),
    );
  });
}

async function submit(name) {
  const box = refusedBox();
  if (box) {
    update({ tab: box.closest("#placement") ? "plan" : "whatif" });
    box.closest("details")?.setAttribute("open", "");
    box.onchange();
    return setTimeout(() => {
      box.focus(); // once its tab shows
      box.parentElement.scrollIntoView({ block: "nearest" });
      say("Not saved: mend the marked value first.");
    });
  }
  settleTool();
  if (!hasEdits() && !state.plan) return say("There is nothing to save yet.");
  // These could not be part of a route.
  if (["", ".", ".."].includes(name)) return say("Not saved: give it a name with a letter or a digit.");
  underWay?.abort();
  const { signal } = (underWay = new AbortController());
  say("Saving…");
  const outcome = await attempt("The case was not saved.", () => save(name, signal));
  if (signal.aborted) return;
  underWay = null;
  say(outcome ?? "Not saved.");
}

/** Returns what to say. */
async function save(name, signal) {
  const { edits, plan, view, saved: from, savedRevision } = state;
  const json = { edits, base_case: view.case, plan: plan && { id: plan.id, placement: plan.placement } };
  const onWait = () => say("Not saved yet: the server cannot be reached or is busy. This page goes on trying.");
  const put = async (replaces) => {
    const path = withQuery(casePath(name), { version: view.version, replaces });
    try {
      return await patiently(() => request(path, { method: "PUT", json, signal }), onWait);
    } catch (error) {
      if (error.status !== 409) throw error;
      await loadSavedCases();
      const theirs = state.savedCases.find((each) => each.name === name);
      return (!theirs || confirm(askToReplace(theirs, name === from))) && put(theirs?.revision ?? NO_CASE);
    }
  };
  const saved = await put((name === from && savedRevision) || NO_CASE);
  if (!saved) return "Not saved. Give it another name to keep both.";
  await patiently(loadSavedCases);
  if (state.saved === from) update({ saved: name, savedRevision: saved.revision });
  const isAsSent = state.edits === edits && state.plan === plan;
  if (isAsSent && openCase()?.revision === saved.revision) openSavedCase(name);
  return isUnsaved() ? "Not saved yet." : "Saved.";
}

function askToReplace({ name, saved }, isOpen) {
  const fact = isOpen ? `Someone else has saved “${name}” since you opened it` : `There is a case “${name}” already`;
  return `${fact}, from ${when(saved)}. Replace it with yours? Cancel leaves it as it is.`;
}

async function remove(name) {
  if (!confirm(`Delete the case “${name}”?`)) return;
  try {
    await request(withQuery(casePath(name), { replaces: state.savedRevision }), { method: "DELETE" });
    update({ saved: null, savedRevision: null, edits: NO_EDITS, plan: null });
  } finally {
    await loadSavedCases();
  }
  $("save").elements.title.focus();
}

function describe({ name, saved, case_url: href, how_to_run: advice }) {
  const onclick = () => attempt("The case was not deleted.", () => remove(name));
  return [
    h("h2", {}, "The saved case"),
    h(
      "div",
      { className: "row" },
      h("a", { className: "button", href, download: "" }, "Download the case"),
      state.access.save.possible && h("button", { onclick }, "Delete the case"),
    ),
    h("p", {}, `Saved as “${name}”, ${when(saved)}.`, isUnsaved() && " What you see differs from that."),
    h("details", {}, h("summary", {}, "To run it yourself"), hint(advice)),
  ];
}
