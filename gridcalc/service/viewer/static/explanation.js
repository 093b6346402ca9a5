// Asks why the chosen spot has its level, again whenever the spot or the model changes.

import { CHOICE_KEYS, chosen } from "./choice.js";
import { askAgain, attempt, newestOnly, versionPath, withQuery } from "./server.js";
import { same, state, update, watch } from "./state.js";

const ask = newestOnly();
let asked = null;

export function followExplanation() {
  watch([...CHOICE_KEYS, "at", "connection"], explain);
}

function wanted() {
  const { view, at, preview, connection } = state;
  if (!at || !view) return null;
  const query = { ...at, order: chosen().order, case: view.case, preview: preview?.hasEdits ? preview.id : null };
  return { path: withQuery(`${versionPath(view.version)}/explain`, query), revision: view.revision, connection };
}

async function explain() {
  if (same(asked, wanted())) return;
  const question = (asked = wanted());
  update({ explaining: Boolean(question) });
  const explanation = await attempt("This spot could not be explained.", async () => {
    try {
      return await ask(question?.path);
    } catch (error) {
      if (error.status === 404 && state.preview?.hasEdits) askAgain();
      throw error;
    }
  });
  if (question !== asked) return;
  if (!explanation) asked = null; // so that a second click tries again
  update({ explanation: explanation ?? null, explaining: false });
}

export const chosenPath = () => state.explanation?.paths[state.path] ?? state.explanation?.paths[0];
