// A card for each change, to name, adjust or remove it.

import { $, fill, h } from "../dom.js";
import { lengthM } from "../map/geometry.js";
import { state, update, watch } from "../state.js";
import { numberBox, onTyped } from "../typed.js";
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
const cards = new WeakMap(); // by edit. A card lasts as long as its edit, with whatever has been typed into it.

export function showEdits() {
  const list = h("ul", { className: "cards" });
  watch(["edits"], () => {
    const wanted = Object.keys(NUMBERS).flatMap((kind) =>
      state.edits[kind].map((edit) => cards.get(edit) ?? newCard(kind, edit)),
    );
    const isListed = wanted.length === list.children.length && wanted.every((card, at) => card === list.children[at]);
    if (isListed) return; // a card that was typed into must keep the focus
    fill(list, wanted);
    fill($("edits"), wanted.length > 0 && [h("h2", {}, "Your changes"), list]);
  });
  watch(["edits", "preview"], () => {
    for (const source of state.preview?.hasEdits ? state.edits.sources : []) {
      const box = cards.get(source).querySelector("[type=checkbox]");
      box.parentElement.hidden = source.on_roof !== true && !state.preview.over_buildings.includes(source.id);
    }
  });
}

function newCard(kind, edit) {
  const replace = (...others) => {
    const list = state.edits[kind].flatMap((each) => (each === edit ? others : [each]));
    cards.delete(edit);
    update({ edits: { ...state.edits, [kind]: list } });
  };
  const set = (key) => (value) => {
    const changed = { ...edit, [key]: value };
    replace(changed);
    cards.set((edit = changed), card);
    label();
  };
  const remove = () => {
    replace();
    if (kind === "changes") update({ source: null });
    $("tool-barrier").focus();
  };
  const close = h("button", { className: "close", onclick: remove }, "×");
  const card = h("li", { role: "group" }, close, kind === "changes" ? describeChange(edit) : boxes(kind, edit, set));
  const label = () => {
    card.ariaLabel = edit.id;
    close.ariaLabel = `Remove ${edit.id}`;
  };
  label();
  cards.set(edit, card);
  return card;
}

function boxes(kind, edit, set) {
  const name = h("input", { value: edit.id, ariaLabel: "Name", required: true, pattern: ".*\\S.*", maxLength: 200 });
  const number = ([key, label, min, max]) => {
    const box = numberBox({ min, max, value: edit[key] ?? "", required: key in edit }, (value) =>
      set(key)(Number.isNaN(value) ? undefined : value),
    );
    return h("label", {}, label, box);
  };
  const onchange = ({ target }) => set("on_roof")(target.checked);
  const onRoof = h("input", { type: "checkbox", checked: Boolean(edit.on_roof), onchange });
  return [
    h(
      "div",
      { className: "named" },
      onTyped(name, set("id")),
      kind === "barriers" && h("small", {}, `${Math.round(lengthM(edit.line))} m long`),
    ),
    h("div", { className: "fields" }, NUMBERS[kind].map(number)),
    kind === "sources" &&
      h("label", { className: "check", hidden: edit.on_roof !== true }, onRoof, "The height counts from the roof"),
  ];
}

function describeChange({ layer, id, values, traffic_factor: factor }) {
  const count = Object.keys(values).length;
  const traffic = factor === 0 ? "Closed" : factor != null && `Traffic at ${round(100 * factor, 1)} %`;
  const words = [traffic, count && `${plural(count, "value")} changed`].filter(Boolean).join(", ");
  const onclick = () => update({ source: { layer, id } });
  return [h("h3", {}, id, " ", h("small", {}, layer)), h("button", { className: "link", onclick }, words)];
}
