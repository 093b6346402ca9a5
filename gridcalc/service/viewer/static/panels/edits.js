// A card for each change, to adjust or remove it.

import { $, fill, h, onNumber } from "../dom.js";
import { lengthM } from "../map/geometry.js";
import { state, update, watch } from "../state.js";
import { plural, round } from "../words.js";

const HEIGHT = ["height", "Height, m", 0, 1000];
const NUMBERS = {
  barriers: [
    ["height", "Height, m", 0.1, 100],
    ["reflection_loss", "Reflection loss, dB", 0, 100],
  ],
  sources: [HEIGHT, ["lwa", "Sound power, dB(A)", 0, 200]],
  receivers: [HEIGHT],
  changes: [],
};
let listed;

export function showEdits() {
  watch(["edits"], () => {
    if (listed === state.edits) return; // typed into a card, which must keep the focus
    listed = state.edits;
    const cards = Object.keys(NUMBERS).flatMap((kind) => listed[kind].map((edit, index) => card(kind, edit, index)));
    fill($("edits"), cards.length > 0 && [h("h2", {}, "Your changes"), h("ul", { className: "cards" }, cards)]);
  });
}

function card(kind, edit, index) {
  const set = (key, value) => {
    const list = state.edits[kind];
    listed = { ...state.edits, [kind]: list.with(index, { ...list[index], [key]: value }) };
    update({ edits: listed });
  };
  const remove = () => {
    update({ edits: { ...state.edits, [kind]: state.edits[kind].toSpliced(index, 1) } });
    $("tool-barrier").focus();
  };
  const number = ([key, label, min, max]) => {
    const input = h("input", { type: "number", step: "any", required: true, min, max, value: edit[key] ?? "" });
    return h(
      "label",
      {},
      label,
      onNumber(input, (value) => set(key, value)),
    );
  };
  const onRoof = h("input", {
    type: "checkbox",
    checked: edit.on_roof,
    onchange: () => set("on_roof", onRoof.checked),
  });
  const reopen = () => update({ source: { layer: edit.layer, id: edit.id } });
  return h(
    "li",
    { role: "group", ariaLabel: edit.id },
    h("button", { className: "close", ariaLabel: `Remove ${edit.id}`, onclick: remove }, "×"),
    h(
      "h3",
      {},
      edit.id,
      " ",
      h("small", {}, kind === "barriers" ? `${Math.round(lengthM(edit.line))} m long` : edit.layer),
    ),
    h("div", { className: "fields" }, NUMBERS[kind].map(number)),
    kind === "sources" && h("label", { className: "check" }, onRoof, "The height counts from the roof"),
    kind === "changes" && h("button", { className: "link", onclick: reopen }, describeChange(edit)),
  );
}

function describeChange({ values, traffic_factor: factor }) {
  const count = Object.keys(values).length;
  return [factor != null && `Traffic at ${round(100 * factor, 1)} %`, count && `${plural(count, "value")} changed`]
    .filter(Boolean)
    .join(", ");
}
