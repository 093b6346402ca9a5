// Takes the token that saving and jobs need, and reading too where the maps are not public.

import { $, h, onSubmit } from "../dom.js";
import { checkAccess, keepToken, request } from "../server.js";
import { state, watch } from "../state.js";

const HINTS = {
  missing: "Saving, site plans and jobs need the service's token. Ask whoever runs it.",
  wrong: "The service did not accept that token. It may have been started again with a new one.",
};

/** What the service allows, once that includes reading. */
export async function accessToRead() {
  let access = await request("access");
  while (!access.read.possible) {
    const input = h("input", { type: "password", required: true, autocomplete: "off" });
    const why = access.token === "wrong" ? HINTS.wrong : "It needs the service's token. Ask whoever runs it.";
    const fields = h("div", { className: "row" }, h("label", {}, "Token ", input), h("button", {}, "Open the map"));
    const form = h("form", {}, h("h2", {}, "This map is not public"), h("p", { className: "hint" }, why), fields);
    const dialog = document.body.appendChild(h("dialog", { id: "sign-in" }, form));
    form.method = "dialog";
    dialog.showModal();
    await new Promise((resolve) => dialog.addEventListener("close", resolve));
    dialog.remove();
    if (input.value) keepToken(input.value);
    access = await request("access");
  }
  return access;
}

export function showTokenForm() {
  onSubmit($("token"), ({ token }) => {
    keepToken(token.value);
    token.value = "";
    checkAccess();
  });
  watch(["access"], () => {
    $("token").hidden = !HINTS[state.access.token];
    $("token-hint").textContent = HINTS[state.access.token] ?? "";
  });
}
