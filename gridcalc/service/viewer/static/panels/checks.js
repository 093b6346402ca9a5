// Rows of compliance.csv, as a resident reads them.

import { h, hint, table } from "../dom.js";
import { BADGES, drawBadge } from "../map/badges.js";
import { capital } from "../plain.js";
import { state } from "../state.js";
import { decibels, fixed, metres, plural, round, signed } from "../words.js";

export const gap = (margin) => (Math.abs(margin) < 0.05 ? "less than 0.1 dB" : decibels(Math.abs(margin)));
export const whereOn = ({ side, height }) => side && `${side} side, ${metres(height)} up`;
const isStale = (row) => state.preview?.hasEdits && !row.previewed;
const marked = (verdict, className, ...text) =>
  h("p", { className, "data-verdict": verdict }, drawBadge(BADGES[verdict]), h("span", {}, text));

/** One sentence on all the rows. `whose` begins it. */
export function verdictOf(rows, whose) {
  const deciding = rows.filter((row) => row.is_worst);
  if (!deciding.length) return null;
  const over = deciding.filter(({ verdict }) => verdict === "exceeds").map(({ margin }) => margin);
  const isOpen = deciding.some(({ verdict }) => verdict === "no verdict");
  const limits = over.length === 1 ? "a noise limit, by" : `${over.length} noise limits, by up to`;
  const [verdict, text] = over.length
    ? ["exceeds", `is over ${limits} ${gap(Math.min(...over))}`]
    : isOpen
      ? ["no verdict", "could not be judged against every limit"]
      : ["complies", `is within ${deciding.length > 1 ? "all its noise limits" : "its noise limit"}`];
  const changes = rows.some(isStale) ? ", without your changes" : state.preview?.hasEdits && ", with your changes";
  return marked(verdict, "verdict", `${whose} ${text}`, changes, ".");
}

/** For the rows that are `wanted`, in the order of the checks. */
export function checkCards(title, rows, wanted = () => true) {
  const place = (row) => rows.findIndex((each) => each.criterion === row.criterion && each.check === row.check);
  const cards = rows.filter(wanted).toSorted((a, b) => place(a) - place(b)).map(card);
  return cards.length > 0 && [h("h2", {}, title), h("ul", { className: "cards", id: "checks" }, cards)];
}

function card(row) {
  const { verdict, margin, level, limit, adjustment, penalty, reason, hours } = row;
  const outcome =
    margin === null
      ? capital(BADGES[verdict].meaning)
      : `${verdict === "exceeds" ? "Over" : "Under"} the limit by ${gap(margin)}`;
  const figure = (name, value) => h("div", {}, h("dt", {}, name), h("dd", {}, value));
  const notes = [
    row.side && `Judged at the ${whereOn(row)}.`,
    adjustment > 0 && `The level includes ${decibels(adjustment)} for sound that bounces off the wall.`,
    adjustment < 0 && `The level is for indoors: ${decibels(-adjustment)} less than outside.`,
    penalty !== 0 && penalty !== null && "The penalty is for the character of the sound, and adds to the level.",
    reason && `${capital(reason)}.`,
    row.unverified && "Some of this rule's numbers were not checked against its legal text.",
    isStale(row) && "This is without your changes.",
  ];
  return h(
    "li",
    {},
    h("h3", {}, capital(row.hint ?? row.check), " ", h("small", {}, [row.label, hours].filter(Boolean).join(", "))),
    marked(verdict, "outcome", outcome),
    h(
      "dl",
      { className: "levels" },
      figure("Level", decibels(level)),
      Boolean(penalty) && figure("Penalty", `${signed(penalty)} dB`),
      figure("Limit", limit === null ? "not known" : `${round(limit, 2)} dB`),
    ),
    hint(notes.filter(Boolean).join(" ")),
    hint("Rule: ", h("span", { className: "rule" }, row.rule), ` (${[row.check, row.basis].filter(Boolean).join("; ")})`),
  );
}

export function allRows(rows) {
  const cells = (row) => [
    whereOn(row) || "–",
    `${row.criterion}: ${row.check}`,
    ...[row.level, row.penalty, row.limit, row.margin].map((value) => fixed(value, 2)),
    row.verdict,
  ];
  const head = ["Façade point", "Check", "Level", "Penalty", "Limit", "Margin", "Verdict"];
  return (
    rows.length > 0 &&
    h(
      "details",
      { id: "all-checks" },
      h("summary", {}, `Every wall and storey: ${plural(rows.length, "check")}`),
      h("div", { className: "scrolls", tabIndex: 0 }, table(head, rows.map(cells))),
    )
  );
}
