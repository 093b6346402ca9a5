// The pictures of the result's vertical sections.

import { $, fill, h, hint } from "../dom.js";
import { state, watch } from "../state.js";

export function showSections() {
  const picture = ({ name, url }) =>
    h("a", { href: url, target: "_blank" }, name, h("img", { src: url, alt: "", loading: "lazy" }));
  watch(["view", "saved"], () => {
    // A saved case has no sections of its own, and those of the map would pass for them.
    const sections = state.view && !state.saved ? state.view.sections : [];
    fill(
      $("sections"),
      sections.length > 0 && [h("h2", {}, "Vertical sections"), hint("The levels as seen from the side."), sections.map(picture)],
    );
  });
}
