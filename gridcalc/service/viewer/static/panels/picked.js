// Names the other things that were under a click.

import { state } from "../state.js";
import { metres } from "../words.js";

const DESCRIBERS = {
  decks: ({ id, base, height }) => `Deck ${id}, ${metres(height)} high${base ? `, over ${metres(base)} of air` : ""}.`,
  foliage: ({ height }) => `Foliage, ${metres(height)} high.`,
  barriers: ({ id, height }) => `Barrier ${id}, ${metres(height)} high.`,
  sources: ({ id, name, layer, height }) => `Source ${name || id} (${layer}), ${metres(height)} above the ground.`,
};

/** A sentence for the uppermost thing of each kind. They hold only for the case and version that were clicked. */
export function describePicked() {
  const { pickedFrom, view } = state;
  if (pickedFrom?.r !== view.revision || pickedFrom.case !== view.case) return [];
  const things = state.picked.map(({ sourceLayer, properties }) =>
    sourceLayer === "solids" && properties.kind === "source"
      ? ["sources", { height: (properties.base + properties.top) / 2, ...properties }]
      : [sourceLayer, properties],
  );
  return Object.entries(DESCRIBERS).flatMap(([kind, describe]) => {
    const thing = things.find(([each]) => each === kind);
    return thing ? [describe(thing[1])] : [];
  });
}
