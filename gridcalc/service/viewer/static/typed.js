// Values that are typed. One that cannot be used stays in its box, with the reason under it.

import { h } from "./dom.js";

function reasonFor({ type, min, max }) {
  if (type !== "number") return "Give it a name.";
  const range = min && max ? ` from ${min} to ${max}` : min ? ` of at least ${min}` : "";
  return `Give a number${range}.`;
}

/** Calls `accept` with each value that can be used. */
export function onTyped(input, accept) {
  const reason = h("small", { className: "refused", role: "alert" });
  input.oninput = () => input.validity.valid && reason.remove();
  input.onchange = () => {
    if (input.validity.valid) return accept(input.type === "number" ? input.valueAsNumber : input.value.trim());
    reason.textContent = reasonFor(input);
    input.after(reason);
  };
  return input;
}

export function setTyped(input, value) {
  input.value = value;
  input.oninput();
}

export const numberBox = (properties, accept) =>
  onTyped(h("input", { type: "number", step: "any", required: true, ...properties }), accept);

/** The first box of the user's work whose value cannot be used, once what is being typed has been taken. */
export function refusedBox() {
  const { activeElement } = document;
  if (activeElement.matches(":is(#edits, #traffic, #placement) input")) activeElement.blur(); // a tap may not have
  return document.querySelector(":is(#edits, #traffic, #placement:not([hidden])) input:invalid");
}
