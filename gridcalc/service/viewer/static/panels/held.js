// A refresh that was held back because its input looked broken: looking at it, and publishing it.

import { $, fill, h } from "../dom.js";
import { state, update, watch } from "../state.js";
import { when } from "../words.js";
import { jobButton } from "./jobs.js";

export function showHeld() {
  watch(["view", "access", "openJobs"], () => fill($("held"), state.view && describe(state.view)));
}

function describe({ versions, version, published_version: published }) {
  const canJudge = state.access.jobs.possible;
  const waiting = versions.filter((each) => each.held && each.version > published);
  const onMap = versions.find((each) => each.held && each.version === version);
  const night = onMap ?? (canJudge && waiting.at(-1));
  if (!night) return null;
  const name = `Version ${night.version}, of ${when(night.published)},`;
  const look = () => update({ version: night.version, against: `version:${published}`, tab: "map" });
  const leave = () => update({ version: null, against: null });
  const question = `Publish version ${night.version} in place of version ${published}, although its data looked wrong?`;
  return h(
    "div",
    { className: "notice" },
    `${name} is not published. It was held back because its data looked wrong.`,
    canJudge &&
      h(
        "details",
        {},
        h("summary", {}, "What looked wrong"),
        night.held.map((fault) => h("p", {}, fault)),
      ),
    h(
      "div",
      { className: "row" },
      onMap ? h("button", { onclick: leave }, "Back to the published map") : h("button", { onclick: look }, "Look at it"),
      waiting.includes(onMap) && jobButton("Publish it", { publish: night.version }, question),
    ),
  );
}
