// Numbers and names as people read them.

export const round = (value, digits) => Number(value.toFixed(digits));
export const fixed = (value, digits = 1) =>
  value == null ? "–" : round(value, digits).toFixed(digits).replace("-", "−");
export const decibels = (value) => (value == null ? "no level" : `${fixed(value)} dB`);
export const metres = (height) => `${round(height, 1)} m`;
export const signed = (value) => (value != null && round(value, 1) > 0 ? "+" : "") + fixed(value);
export const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const when = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
export const describeIndicator = ({ label, hint }) => `${label}: ${hint}`;
export const describeOrder = (order) => (order ? `up to ${plural(order, "reflection")}` : "no reflections");
export const describeHour = (hour) => `${hour}:00 to ${hour + 1}:00`;
export const describeCase = (name, view) => name || view.base_case;
