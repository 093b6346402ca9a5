// Asks why the chosen spot has its level, again whenever the spot or the model changes.

import { CHOICE_KEYS, chosen, levelQuery, shown } from "./choice.js";
import { askAgain, attempt, newestOnly, versionPath, withQuery } from "./server.js";
import { same, state, update, watch } from "./state.js";
import { pick } from "./thing.js";

const [ask, askOther] = [newestOnly(), newestOnly()];
let asked = null;

export function followExplanation() {
  watch([...CHOICE_KEYS, "at", "connection"], explain);
}

function wanted() {
  const { view, at, preview, connection } = state;
  if (!at || !view) return null;
  const query = { ...at, order: chosen().order, case: view.case, preview: preview?.hasEdits ? preview.id : null };
  const path = withQuery(`${versionPath(view.version)}/explain`, query);
  return { at, path, otherPath: shown().against && otherPath(query), revision: view.revision, connection };
}

/** The same spot on the other side of a difference. */
function otherPath(query) {
  const { from_version, from_case, from_order, from_preview } = levelQuery();
  const other = { case: from_case, order: from_order, preview: from_preview && query.preview };
  return withQuery(`${versionPath(from_version ?? state.view.version)}/explain`, { ...query, ...other });
}

async function explain() {
  if (same(asked, wanted())) return;
  const question = (asked = wanted());
  update({ explaining: Boolean(question) });
  const explanation = await attempt("This spot could not be explained.", async () => {
    try {
      const [own, other] = await Promise.all([ask(question?.path), askOther(question?.otherPath)]);
      return own && { ...own, other, at: question.at };
    } catch (error) {
      if (error.status === 404 && state.preview?.hasEdits) askAgain();
      throw error;
    }
  });
  if (question !== asked) return;
  if (!explanation) asked = null; // so that a second click tries again
  update({ explanation: explanation ?? null, explaining: false });
  // A click on a building that is hidden, or too small to be drawn.
  if (explanation?.status === "inside_building" && explanation.building && question.at.height === undefined)
    pick({ kind: "building", id: explanation.building }, null, state.picked);
}

export const chosenPath = () => state.explanation?.paths[state.path] ?? state.explanation?.paths[0];
