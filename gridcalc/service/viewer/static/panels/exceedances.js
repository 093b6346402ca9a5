// How many buildings and receivers are over a limit, and which.

import { $, fill, h, hint } from "../dom.js";
import { BADGES, drawBadge } from "../map/badges.js";
import { state, update, watch } from "../state.js";
import { plural } from "../words.js";
import { gap } from "./checks.js";
import { KINDS, goToThing } from "./things.js";

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const total = (verdict) => sum(Object.values(state.verdicts.counts).map((counts) => counts[verdict]));

function count() {
  const { counts, only } = state.verdicts;
  const parts = Object.entries(counts).map(
    ([kind, own]) => `${own.exceeds.toLocaleString("en")} of ${plural(sum(Object.values(own)), KINDS[kind].noun)}`,
  );
  return parts.length ? `${parts.join(" and ")} over ${only.length ? `the ${only.join(" or ")}` : "a"} limit` : null;
}

/** For the legend. It opens the list. */
export function countButton() {
  const open = () => {
    update({ tab: "map", picked: [] });
    $("over-list").open = true;
    requestAnimationFrame(() => $("over-list").scrollIntoView());
  };
  return state.verdicts && count() && h("button", { id: "count", className: "link", onclick: open }, drawBadge(BADGES.exceeds), count());
}

export function showExceedances() {
  watch(["verdicts"], () => {
    $("over-list").hidden = !(state.verdicts && count());
    if ($("over-list").hidden) return;
    const { over, previewed } = state.verdicts;
    const [others, unjudged] = [total("exceeds another"), total("no verdict")];
    const unlisted = total("exceeds") + others - over.length;
    const more = [others > 0 && `${others} more over another limit`, unjudged > 0 && `${unjudged} without a verdict`];
    fill(
      $("over-list"),
      h("summary", {}, [count(), ...more].filter(Boolean).join("; ")),
      h("ol", { className: "places" }, over.map(entry)),
      state.preview?.hasEdits && hint(`${previewed} are judged with your changes, and all others without them.`),
      unlisted > 0 && hint(`And ${unlisted.toLocaleString("en")} more. All are in compliance.csv, under Results.`),
    );
  });
}

function entry(place) {
  const { id, name, verdict, margin, label } = place;
  return h(
    "li",
    {},
    h(
      "button",
      { onclick: () => goToThing(place) },
      drawBadge(BADGES[verdict]),
      h("span", { className: "name" }, name || id),
      h("small", {}, `${gap(margin)} over (${label})`),
    ),
  );
}
