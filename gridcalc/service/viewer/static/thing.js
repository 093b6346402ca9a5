// Asks the server about the picked building or receiver, and about all that are over a limit.

import { CHOICE_KEYS, levelQuery, shown, verdictQuery } from "./choice.js";
import { showBounds } from "./map/map.js";
import { attempt, newestOnly, versionPath, withQuery } from "./server.js";
import { same, state, update, watch } from "./state.js";

/** With `at`, that place of it is explained too. */
export function pick(thing, at = null, picked = []) {
  update({ thing, at, picked, pickedFrom: levelQuery(), path: 0, tab: "explain" });
}

export function followThing() {
  let needsCamera = Boolean(state.thing && !state.camera); // a link that was typed
  follow(["thing"], "about", "This place could not be looked up.", () => {
    if (!state.thing) return null;
    const [{ kind, id }, choice] = [state.thing, shown()];
    const describe = (answer) => {
      if (needsCamera && answer.bounds) showBounds(answer.bounds);
      needsCamera = false;
      return { ...answer, thing: { kind, id }, choice };
    };
    return { path: withQuery(`picked/${kind}`, { ...levelQuery(), id }), describe };
  });
  follow([], "verdicts", "The places over a limit could not be listed.", () =>
    state.view.has.compliance ? { path: withQuery("verdicts", verdictQuery()), describe: (answer) => answer } : null,
  );
}

/** Keeps `state[key]` the answer to the question that `wanted` gives. */
function follow(keys, key, failure, wanted) {
  const ask = newestOnly();
  let asked = null;
  watch([...CHOICE_KEYS, ...keys, "connection"], async () => {
    const question = state.view && wanted();
    const path = question && `${versionPath(state.view.version)}/${question.path}`;
    if (same(asked, [path, state.connection])) return;
    const mine = (asked = [path, state.connection]);
    const others = () => state.awaited.filter((each) => each !== key);
    update({ awaited: [...others(), key] });
    const answer = await attempt(failure, () => ask(path));
    if (mine !== asked) return;
    if (!answer) asked = null; // so that a second click tries again
    update({ [key]: answer ? question.describe(answer) : null, awaited: others() });
  });
}

/** What the server said of the thing that is picked now. */
export const about = () => (same(state.about?.thing, state.thing) ? state.about : null);
