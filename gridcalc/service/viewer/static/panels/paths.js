// The strongest paths, and the section and terms of the chosen one.

import { fill, h, hint, table } from "../dom.js";
import { chosenPath } from "../explanation.js";
import { update } from "../state.js";
import { decibels, fixed, plural } from "../words.js";
import { sectionChart } from "./section.js";

export function pathsPart({ paths, levels }) {
  if (!paths.length) return null;
  const [section, terms] = [h("div"), h("div", { className: "scrolls", tabIndex: 0 })];
  const showChosen = () => {
    const path = chosenPath();
    fill(section, sectionChart(path));
    const used = Object.entries(path.terms).filter(([, values]) => values.some((value) => value !== null));
    const rows = used.map(([name, values]) => [name, ...values.map((value) => fixed(value))]);
    fill(
      terms,
      table(["dB", ...path.columns], rows),
      hint(`By ${path.method}, for the strongest of ${plural(path.pieces, "piece")} that arrive this way.`),
    );
  };
  const row = (path, index) => {
    const choose = () => {
      update({ path: index });
      showChosen();
    };
    return h(
      "label",
      {},
      h("input", { type: "radio", name: "path", checked: path === chosenPath(), onchange: choose }),
      h("span", { className: "name" }, path.id, " ", h("small", {}, `· ${path.route}`)),
      h("span", { className: "value" }, decibels(path.laeq_all_pieces)),
    );
  };
  const share = paths.reduce((sum, path) => sum + 10 ** ((path.laeq_all_pieces - levels.laeq) / 10), 0);
  showChosen();
  return [
    h("h2", { id: "paths-title" }, "How it gets here", h("small", {}, "choose a path")),
    h("div", { id: "paths", role: "radiogroup", "aria-labelledby": "paths-title" }, paths.map(row)),
    section,
    h("details", {}, h("summary", {}, "Every term of this path"), terms),
    hint(`The paths listed here carry ${Math.round(100 * share)} % of the sound.`),
  ];
}
