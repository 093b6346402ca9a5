// Numbers and names as people read them.

const MEANINGS = {
  laeq: "average over 24 hours",
  lday: "average by day",
  levening: "average in the evening",
  lnight: "average at night",
  lden: "day, evening and night",
  la10: "exceeded a tenth of the time",
  lamax: "loudest moment",
  lafmax: "loudest moment, on the fast time weighting",
};

export const round = (value, digits) => Number(value.toFixed(digits));
export const fixed = (value, digits = 1) =>
  value == null ? "–" : round(value, digits).toFixed(digits).replace("-", "−");
export const decibels = (value) => (value == null ? "no level" : `${fixed(value)} dB`);
export const signed = (value) => (value != null && round(value, 1) > 0 ? "+" : "") + fixed(value);
export const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const when = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
export const describeIndicator = ({ name, label }) => (MEANINGS[name] ? `${label}: ${MEANINGS[name]}` : label);
export const describeOrder = (order) => (order ? `up to ${plural(order, "reflection")}` : "no reflections");
export const describeCase = (name, view) => name || view.base_case;
