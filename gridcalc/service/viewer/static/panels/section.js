// A path seen from the side, unfolded at its reflections.

import { h, svg } from "../dom.js";
import { interpolate } from "../map/overlays.js";
import { plural, round } from "../words.js";

const [WIDTH, HEIGHT] = [340, 150];
const [LEFT, RIGHT, TOP, BOTTOM] = [34, 12, 20, 20];

export function sectionChart({ section, profile: { ground, buildings, barriers, decks, foliage, reflections } }) {
  const roofLine = ({ from, to, roof, pitch }) => pitch ?? [from, to].map((s) => [s, roof]);
  const deckLine = ({ from, to, top }) => [from, to].map((s, end) => [s, top[end]]);
  const treeLine = ({ from, to, height }) =>
    [from, ...ground.map(([s]) => s).filter((s) => s > from && s < to), to].map((s) => [
      s,
      interpolate(ground, s) + height,
    ]);
  const lengthM = Math.max(section.at(-1)[0], 0.1);
  const altitudes = [
    ...[section, ground, ...buildings.map(roofLine), ...decks.map(deckLine), ...foliage.map(treeLine)]
      .flat()
      .map(([, z]) => z),
    ...barriers.map(({ top }) => top),
  ];
  const [lowest, highest] = [Math.min(...altitudes), Math.max(...altitudes)];
  const spanM = Math.max(highest - lowest, 4);
  const [xScale, yScale] = [(WIDTH - LEFT - RIGHT) / lengthM, (HEIGHT - TOP - BOTTOM - 8) / spanM];
  const floor = HEIGHT - BOTTOM;
  const x = (s) => LEFT + s * xScale;
  const y = (z) => floor - 8 - (z - lowest) * yScale;
  const points = (line) => line.map(([s, z]) => `${x(s)},${y(z)}`).join(" ");
  const text = (at, level, anchor, words) => svg("text", { x: at, y: level, "text-anchor": anchor }, words);
  const upright = (kind, s, top, title, foot = floor) =>
    svg("line", { class: kind, x1: x(s), x2: x(s), y1: foot, y2: top }, svg("title", {}, title));
  // Without a depth it reaches the ground.
  const body = (kind, top, depth, title) => {
    const under = top.map(([s, z]) => `${x(s)},${depth ? y(z - depth) : floor}`).reverse();
    return svg("polygon", { class: kind, points: `${points(top)} ${under.join(" ")}` }, svg("title", {}, title));
  };
  const dot = (kind, [s, z]) => svg("circle", { class: kind, cx: x(s), cy: y(z), r: 4 });
  const counts = [
    plural(buildings.length, "building"),
    plural(barriers.length, "barrier"),
    ...(decks.length ? [plural(decks.length, "deck")] : []),
    ...(foliage.length ? [plural(foliage.length, "wood")] : []),
    plural(reflections.length, "reflection"),
  ];

  const chart = svg(
    "svg",
    {
      id: "section",
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      role: "img",
      "aria-label": `Section of ${round(lengthM, 0)} m, with ${counts.join(", ")}`,
    },
    ticks(lowest, lowest + spanM, 4).map((z) => [
      svg("line", { class: "rule", x1: LEFT, x2: WIDTH - RIGHT, y1: y(z), y2: y(z) }),
      text(LEFT - 7, y(z) + 3, "end", String(z)),
    ]),
    foliage.map((wood) => body("foliage", treeLine(wood), 0, "Foliage")),
    buildings.map((each) =>
      body("building", roofLine(each), each.roof - (each.soffit ?? each.roof), `Building ${each.id}`),
    ),
    decks.map((deck) => body("deck", deckLine(deck), deck.depth, `Deck ${deck.id}`)),
    barriers.map(({ id, at, top, bottom }) =>
      upright("barrier", at, y(top), `Barrier ${id}`, bottom === undefined ? floor : y(bottom)),
    ),
    reflections.map((s) => upright("mirror", s, TOP, "Reflection")),
    svg("polygon", { class: "ground", points: `${x(0)},${floor} ${points(ground)} ${x(lengthM)},${floor}` }),
    svg("polyline", { class: "ray", points: points(section) }),
    reflections.map((s) => dot("reflection", [s, interpolate(section, s)])),
    dot("source", section[0]),
    dot("spot", section.at(-1)),
    text(LEFT - 4, 10, "start", "source"),
    text(WIDTH - RIGHT + 4, 10, "end", "this spot"),
    ticks(0, lengthM, 5).map((s) => text(x(s), HEIGHT - 6, "middle", String(s))),
  );
  const stretch = `Heights are drawn at ${round(yScale / xScale, 1)} times the scale of distances.`;
  const mirrors = reflections.length ? " A dashed line is a reflecting wall." : "";
  return h(
    "figure",
    { className: "chart" },
    chart,
    h("figcaption", { className: "hint" }, `From the side, in metres. ${stretch}${mirrors}`),
  );
}

/** At most about `count` round numbers in the range. */
function ticks(from, to, count) {
  const rough = (to - from) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((factor) => factor * decade).find((each) => each >= rough);
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, index) => round((first + index) * step, 3));
}
