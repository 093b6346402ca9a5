// Finds out what the other case or version of a difference holds, and says what it lacks.

import { CHOICE_KEYS, chosen, lackOfOther, otherKey } from "./choice.js";
import { complain, withdraw } from "./messages.js";
import { attempt, newestOnly, versionPath, withQuery } from "./server.js";
import { state, update, watch } from "./state.js";

const ask = newestOnly();

export function followComparison() {
  watch(["view", "against", "connection"], load);
  watch(CHOICE_KEYS, () => {
    const lack = state.view && lackOfOther();
    if (lack) complain(`${lack}, so the map shows the levels, and no difference.`, "against");
    else withdraw("against");
  });
}

async function load() {
  const key = state.view && otherKey();
  if (!key || state.other?.key === key) return;
  const [{ kind, value }, own] = [chosen().against, state.view];
  const [version, name] = kind === "version" ? [value, own.case] : [own.version, value];
  const path = `${versionPath(version)}/view`;
  update({ awaited: [...state.awaited, key] });
  await attempt("The other side of the difference could not be opened.", async () => {
    const base = await ask(path);
    const hasCase = base.cases.some((each) => each.name === name);
    const view = hasCase ? await ask(withQuery(path, { case: name })) : name ? null : base;
    update({ other: { key, view } });
  });
  update({ awaited: state.awaited.filter((each) => each !== key) });
}
