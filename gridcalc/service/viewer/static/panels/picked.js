// Names the things that were under a click, with what the map holds on them.

import { levelQuery, shown } from "../choice.js";
import { same, state } from "../state.js";
import { decibels, fixed, round, signed } from "../words.js";

const metres = (height) => `${round(height, 1)} m`;
const air = (base) => (base ? `, over ${metres(base)} of air` : "");

/** Nothing if the map has gone on to other levels since the click. */
function stored({ level }) {
  if (!same(state.pickedFrom, levelQuery())) return "";
  const { indicator, against } = shown();
  return `: ${indicator.label} ${against ? `differs by ${signed(level)} dB` : decibels(level)} on the map`;
}

function verdict({ id, verdict, margin, criterion, check }) {
  if (margin === undefined) return `${criterion} gives no verdict at ${id}.`;
  const caveat = state.preview?.hasEdits ? " That is without your changes." : "";
  return `${criterion} (${check}) is ${verdict === "exceeds" ? "exceeded" : "met"} at ${id}, by ${fixed(Math.abs(margin))} dB.${caveat}`;
}

const DESCRIBERS = {
  points: (point) => `Receiver ${point.id}${stored(point)}.`,
  facades: (point) => `Façade of building ${point.id}, at ${metres(point.height)}${stored(point)}.`,
  compliance: verdict,
  buildings: ({ id, base, height, rise }) =>
    `Building ${id}, ${metres(height + rise)} high${rise ? `, with eaves at ${metres(height)}` : ""}${air(base)}.`,
  decks: ({ id, base, height }) => `Deck ${id}, ${metres(height)} high${air(base)}.`,
  foliage: ({ height }) => `Foliage, ${metres(height)} high.`,
  barriers: ({ id, height }) => `Barrier ${id}, ${metres(height)} high.`,
  sources: ({ id, layer, height }) => `Source ${id} (${layer}), ${metres(height)} above the ground.`,
};
const SOLIDS = { facade: "facades", receiver: "points", source: "sources" };

/** A sentence for the uppermost thing of each kind. They hold only for the case and version that were clicked. */
export function describePicked() {
  const { pickedFrom, view } = state;
  if (pickedFrom?.r !== view.revision || pickedFrom.case !== view.case) return [];
  const things = state.picked.map(({ sourceLayer, properties }) =>
    sourceLayer === "solids"
      ? [SOLIDS[properties.kind], { height: (properties.base + properties.top) / 2, ...properties }]
      : [sourceLayer, properties],
  );
  return Object.entries(DESCRIBERS).flatMap(([kind, describe]) => {
    const thing = things.find(([each]) => each === kind);
    return thing ? [describe(thing[1])] : [];
  });
}
