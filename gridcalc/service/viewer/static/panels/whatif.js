// The tools that change the model, and what the changes do.

import { CHOICE_KEYS, chosen } from "../choice.js";
import { $, fill, h, hint, table } from "../dom.js";
import { lengthM } from "../map/geometry.js";
import { showThreeD } from "../map/map.js";
import { offerTool } from "../map/pointer.js";
import { technical } from "../messages.js";
import { hasEdits, state, update, watch } from "../state.js";
import { fixed, signed } from "../words.js";

const DOUBT = "The calculation finds something unusual in these changes. Check their places and values.";

export function showWhatIf() {
  offerTool($("tool-barrier"), {
    isLine: true,
    prompt: (sketch) => {
      if (!sketch.length) return "Choose where the barrier starts.";
      if (sketch.length === 1) return "Choose its next corner, or its end.";
      return `${Math.round(lengthM(sketch))} m. Choose another corner, or finish.`;
    },
    finish: (line) => add("barriers", "Barrier", { line, height: 3, reflection_loss: 1 }),
  });
  offerTool($("tool-source"), {
    prompt: () => "Choose where the source stands. On a building, it stands on the roof.",
    pick: (at) => add("sources", "Source", { at, height: 1, lwa: 95, on_roof: "auto" }),
  });
  // In 3D, a click on a roof would land on the ground behind it.
  $("tool-source").addEventListener("click", () => state.threeD && showThreeD(false));
  offerTool($("tool-receiver"), {
    prompt: () => "Choose where to listen.",
    pick: (at) => add("receivers", "Receiver", { at, height: state.view.grid?.height ?? 4 }),
  });
  $("show-change").onchange = ({ target }) => update({ against: target.checked ? "edits" : null });

  watch([...CHOICE_KEYS, "computing"], () => {
    for (const button of $("tools").children) button.disabled = !state.view;
    if (!state.view) return;
    $("show-change").parentElement.hidden = !hasEdits();
    $("show-change").checked = state.against === "edits";
    $("effect").ariaBusy = String(state.computing);
    fill($("effect"), hasEdits() && effect());
  });
}

function add(kind, noun, edit) {
  const list = state.edits[kind];
  const taken = [...list.map(({ id }) => id), ...state.view.taken_ids];
  let number = 1;
  while (taken.includes(`${noun} ${number}`)) number++;
  update({ edits: { ...state.edits, [kind]: [...list, { id: `${noun} ${number}`, ...edit }] } });
  return true;
}

function effect() {
  if (!state.preview?.hasEdits)
    return state.computing
      ? hint("Computing…")
      : h("p", { className: "notice" }, "These changes have not been computed. The map shows the levels without them.");
  const { receivers, plain_note: note, warnings } = state.preview;
  const { name, label } = chosen().indicator;
  const row = ({ id, status, levels, before }) => {
    const [then, now] = [before?.[name], levels[name]];
    return [
      id,
      fixed(then),
      status === "inside_building" ? "indoors" : fixed(now),
      signed(then == null || now == null ? null : now - then),
    ];
  };
  return [
    receivers.length > 0 && table([`${label}, dB`, "Before", "After", "Change"], receivers.map(row)),
    warnings.length > 0 && h("div", { className: "notice" }, DOUBT, technical(warnings.join("\n"))),
    hint(note),
  ];
}
