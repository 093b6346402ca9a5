// Which levels are on the map: the user's choices, less those that this result cannot give.

import { hasEdits, state } from "./state.js";
import { describeHour } from "./words.js";

export const CHOICE_KEYS = ["view", "indicator", "layer", "order", "hour", "against", "edits", "preview"];

/** A result holds levels by layer, by order or by hour, never by two of them. */
export function chosen() {
  const { view } = state;
  const named = (name) => view.indicators.find((each) => each.name === name);
  const indicator = named(state.indicator) ?? named(view.indicator);
  const layer = indicator.by_layer && view.layers.some(({ name }) => name === state.layer) ? state.layer : null;
  const hasOrders = !layer && view.orders.highest > 0;
  const against = otherSide(hasOrders);
  // Orders that are computed on demand exist on this side of a difference only.
  const canSlide = hasOrders && (view.orders.stored || !against || against.kind === "order");
  const order = canSlide && state.order !== null && state.order < view.orders.highest ? state.order : null;
  const needsOrders = !view.orders.stored && (order !== null || against?.kind === "order");
  const hasHours = view.hourly && !layer && order === null && against?.kind !== "order" && !hasEdits();
  const hour = hasHours && state.hour !== null && state.hour < 24 ? state.hour : null;
  return { indicator, layer, order, hour, against, hasOrders, hasHours, canSlide, needsOrders };
}

function otherSide(hasOrders) {
  const { view } = state;
  const [, kind, value] = /^(\w+):?(.*)$/s.exec(state.against ?? "") ?? [];
  const exists = {
    edits: () => hasEdits(),
    order: () => hasOrders && /^\d+$/.test(value) && Number(value) <= view.orders.highest,
    case: () => !value || view.cases.some(({ name }) => name === value),
    version: () => view.versions.some(({ version }) => String(version) === value),
  };
  return Object.hasOwn(exists, kind) && exists[kind]() ? { kind, value } : null;
}

/** As `chosen`, less what is still being computed. An hour takes the indicator's place. */
export function shown() {
  const choice = chosen();
  if (choice.hour !== null) return { ...choice, indicator: { name: "laeq", label: `LAeq, ${describeHour(choice.hour)}` } };
  const isMissing = choice.needsOrders ? !state.preview?.hasOrders : choice.against?.kind === "edits" && !state.preview;
  return isMissing ? { ...choice, order: null, against: null } : choice;
}

export function sceneQuery() {
  return { case: state.view.case, preview: state.preview?.id, r: state.view.revision };
}

export function levelQuery() {
  const { indicator, layer, order, hour, against } = shown();
  const query = { indicator: indicator.name, layer, order, hour, ...sceneQuery() };
  if (hour !== null) query.preview = null;
  if (!against) return query;
  const other = {
    edits: {},
    order: { from_order: against.value, from_preview: query.preview },
    case: { from_case: against.value || null },
    version: { from_version: against.value },
  };
  return { ...query, difference: true, from_case: query.case, from_order: order, ...other[against.kind] };
}

export const shownScale = () => state.view.scales[shown().against ? "difference" : "levels"];
