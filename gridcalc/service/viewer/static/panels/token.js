// Takes the token that saving and jobs need.

import { $, onSubmit } from "../dom.js";
import { checkAccess, keepToken } from "../server.js";
import { state, watch } from "../state.js";

const HINTS = {
  missing: "Saving, site plans and jobs need the service's token. Ask whoever runs it.",
  wrong: "The service did not accept that token. It may have been started again with a new one.",
};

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
