// A building answers for itself, and one of its façade points for that point alone.

import { h, hint, table } from "../dom.js";
import { state } from "../state.js";
import { pick } from "../thing.js";
import { decibels, describeOrder, metres, signed } from "../words.js";
import { allRows, checkCards, verdictOf, whereOn } from "./checks.js";
import { headline } from "./headline.js";

const isAt = (row, at) => ["x", "y", "height"].every((key) => Math.abs(row[key] - at[key]) < 0.01);
const linkTo = ({ id, name }) =>
  h("button", { className: "link", onclick: () => pick({ kind: "building", id }) }, name || id);

export function describeBuilding(building) {
  const { thing, rows, storeys } = building;
  if (state.at?.facade) {
    const back = h("button", { className: "link", onclick: () => pick(thing) }, "Show the whole building");
    return {
      above: [verdictOf(rows, "The building as a whole"), h("p", { className: "picked" }, "One point of its wall. ", back)],
      below: checkCards("Limits at this point only", rows, (row) => isAt(row, state.at)),
    };
  }
  if (building.part_of) {
    const advice = ["It was computed as a part of ", linkTo(building.part_of), ", which has the levels and verdicts of both."];
    return { above: [verdictOf(rows, "This building"), h("p", { className: "tip" }, advice)], below: allRows(rows) };
  }
  const isJudged = rows.length > 0 || !state.view.has.compliance;
  return {
    above: [verdictOf(rows, "This building"), !state.at && loudestWall(building)],
    below: [
      building.includes.length > 0 &&
        h("p", { id: "includes" }, "Computed as one building with ", building.includes.map((each, n) => [n > 0 && ", ", linkTo(each)]), "."),
      storeys.length > 0 && storeyTable(building),
      checkCards("Limits", rows, (row) => row.is_worst),
      allRows(rows),
      !isJudged && hint("This building was not judged against any limit."),
      hint(size(building)),
    ],
  };
}

function loudestWall({ storeys, choice }) {
  if (!storeys.length)
    return h("p", { className: "tip" }, "Its walls have no levels. Click or tap just outside it for the level there.");
  const points = storeys.map(({ loudest }) => loudest);
  const loudest = points.reduce((a, b) => ((b.level ?? -Infinity) > (a.level ?? -Infinity) ? b : a));
  return headline(choice, loudest, [
    `loudest wall: ${whereOn(loudest)}`,
    choice.layer && `only ${choice.layer}`,
    choice.order !== null && describeOrder(choice.order),
    state.preview?.hasEdits && (loudest.previewed ? "with your changes" : "without your changes"),
  ]);
}

function storeyTable({ thing, storeys, choice }) {
  const cell = ({ x, y, height, level, change, side }) => [
    h(
      "button",
      { className: "link", title: "Why is it this loud?", onclick: () => pick(thing, { x, y, height, facade: 1 }) },
      decibels(level),
    ),
    change != null && ` (${signed(change)})`,
    h("small", {}, side),
  ];
  const rows = storeys.map(({ storey, loudest, quietest }) => [
    [storey && (storey === 1 ? "Lowest storey" : `Storey ${storey}`), h(storey ? "small" : "span", {}, `${metres(loudest.height)} up`)],
    cell(loudest),
    cell(quietest),
  ]);
  return h(
    "div",
    { id: "storeys" },
    h("h2", {}, "Outside its walls", h("small", {}, choice.indicator.label)),
    table(["Height", "Loudest side", "Quietest side"], rows.toReversed()),
    hint("Choose a level to see where its sound comes from."),
  );
}

function size({ id, base, eaves, top }) {
  const parts = [top > eaves && `with eaves at ${metres(eaves)}`, base > 0 && `over ${metres(base)} of air`];
  return `${[`Building ${id}`, `${metres(top)} high`, ...parts].filter(Boolean).join(", ")}.`;
}
