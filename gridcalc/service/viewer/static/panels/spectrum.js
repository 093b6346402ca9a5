// Octave levels as bars.

import { h, hint, svg } from "../dom.js";
import { decibels, fixed } from "../words.js";

const [WIDTH, HEIGHT, TOP, BOTTOM] = [340, 104, 14, 18];
const RANGE_DB = 50;

export function spectrumChart({ spectrum, bands_hz: bands }) {
  const heard = spectrum.filter((level) => level !== null);
  if (!heard.length) return hint("There is no spectrum here: a method that has no frequency bands contributes.");
  const lowest = Math.max(...heard) - RANGE_DB;
  const [column, floor] = [WIDTH / bands.length, HEIGHT - BOTTOM];
  const bar = (level, index) => {
    const height = level === null ? 0 : Math.max(1, ((level - lowest) / RANGE_DB) * (floor - TOP));
    const x = (index + 0.5) * column;
    return [
      svg("rect", { class: "bar", x: x - 0.36 * column, y: floor - height, width: 0.72 * column, height, rx: 2 }),
      svg("text", { class: "value", x, y: floor - height - 4, "text-anchor": "middle" }, fixed(level)),
      svg(
        "text",
        { x, y: HEIGHT - 4, "text-anchor": "middle" },
        bands[index] < 1000 ? String(bands[index]) : `${bands[index] / 1000}k`,
      ),
    ];
  };
  const words = spectrum.map((level, index) => `${bands[index]} Hz: ${decibels(level)}`).join(", ");
  const chart = svg(
    "svg",
    { id: "spectrum", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": words },
    spectrum.map(bar),
  );
  return h("figure", { className: "chart" }, chart);
}
