// Takes back, and brings back, each change to the edits and the site plan.

import { $ } from "./dom.js";
import { settleTool } from "./map/pointer.js";
import { same, state, update, watch } from "./state.js";

const KEYS = ["edits", "plan", "saved", "savedRevision", "case"];
const MOST_STEPS = 200;

const valuesOf = (keys) => Object.fromEntries(keys.map((key) => [key, state[key]]));
// The slider would make a step of each notch.
const work = ({ edits, plan }) => [edits, plan && { ...plan, placement: { ...plan.placement, opacity: null } }];

export function offerUndo() {
  // A step holds only what changed with it: saving is none, and opening another case is one.
  let [back, forth, last] = [[], [], valuesOf(KEYS)];
  const showButtons = () => {
    $("undo").disabled = !back.length;
    $("redo").disabled = !forth.length;
  };
  const note = () => {
    if (!same(work(last), work(state))) {
      const step = Object.fromEntries(Object.entries(last).filter(([key, value]) => value !== state[key]));
      [back, forth] = [[...back, step].slice(-MOST_STEPS), []];
    }
    last = valuesOf(KEYS);
    showButtons();
  };
  const go = (isBack) => {
    settleTool();
    note();
    const [from, to] = isBack ? [back, forth] : [forth, back];
    if (!from.length) return;
    const step = from.pop();
    to.push(valuesOf(Object.keys(step)));
    update({ ...step, source: null });
    last = valuesOf(KEYS);
    showButtons();
  };
  watch(KEYS, note);
  $("undo").onclick = () => go(true);
  $("redo").onclick = () => go(false);
  addEventListener("keydown", (event) => {
    const key = event.key?.toLowerCase();
    if (!(event.ctrlKey || event.metaKey) || !["z", "y"].includes(key) || event.target.matches("input")) return;
    event.preventDefault();
    go(key === "z" && !event.shiftKey);
  });
}
