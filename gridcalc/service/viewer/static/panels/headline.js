// One level or one difference in large figures, with its colour and its meaning.

import { describeOtherSide, scaleOf } from "../choice.js";
import { h, hint } from "../dom.js";
import { meaningOf, meaningOfChange } from "../plain.js";
import { decibels, signed } from "../words.js";

/** In a difference, `change` is the level less that of the other side. */
export function headline(choice, { level, change }, conditions) {
  const { indicator, against } = choice;
  const value = against ? change : level;
  const { edges, colours } = scaleOf(choice);
  const colour = value == null ? "transparent" : colours[edges.filter((edge) => value >= edge).length];
  const figure = !against ? decibels(level) : change == null ? "no difference known" : `${signed(change)} dB`;
  const other = change == null ? "no level" : decibels(level - change);
  const sides = against && `${decibels(level)}, against ${other} (${describeOtherSide(against)})`;
  return [
    h(
      "div",
      { className: "headline" },
      h("i", { style: { background: colour } }),
      h(
        "div",
        {},
        h("strong", { id: "level" }, figure),
        ` ${against ? "change in " : ""}${indicator.label}`,
        hint([sides, ...conditions].filter(Boolean).join(" · ")),
      ),
    ),
    h("p", { className: "meaning" }, against ? meaningOfChange(change) : meaningOf(level, indicator)),
  ];
}
