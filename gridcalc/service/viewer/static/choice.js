// Which levels are on the map: the user's choices, less those that this result cannot give.

import { hasEdits, state } from "./state.js";
import { describeCase, describeHour, describeOrder } from "./words.js";

export const CHOICE_KEYS = ["view", "indicator", "layer", "order", "hour", "against", "edits", "preview", "other"];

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
  if (otherKey() && (state.other?.key !== otherKey() || lackOfOther())) choice.against = null;
  if (choice.hour !== null) {
    const label = `LAeq, ${describeHour(choice.hour)}`;
    return { ...choice, indicator: { name: "laeq", label, plain: "average in this hour", scale: state.view.scales.levels } };
  }
  const isMissing = choice.needsOrders ? !state.preview?.hasOrders : choice.against?.kind === "edits" && !state.preview;
  return isMissing ? { ...choice, order: null, against: null } : choice;
}

/** Names the other side of a difference, if that is another result. */
export function otherKey() {
  const isResult = ["case", "version"].includes(chosen().against?.kind);
  return isResult ? JSON.stringify([state.view.revision, state.view.case, state.against]) : null;
}

/** Why that result has nothing to subtract, if it has not. */
export function lackOfOther() {
  if (!otherKey() || state.other?.key !== otherKey()) return null;
  const [{ indicator, layer, order, hour, against }, { view }] = [chosen(), state.other];
  const has = (list, name) => view[list].some((each) => each.name === name);
  const lack = !view
    ? `case “${state.view.case}”`
    : (hour !== null && !view.hourly && "levels by the hour") ||
      (hour === null && !has("indicators", indicator.name) && indicator.label) ||
      (layer && !has("layers", layer) && `sources “${layer}”`) ||
      (order !== null && order < view.orders.highest && !view.orders.stored && "levels by reflection");
  const side = against.kind === "version" ? `Version ${against.value}` : `“${describeOtherSide(against)}”`;
  return lack ? `${side} has no ${lack}` : null;
}

export function describeOtherSide({ kind, value }) {
  if (kind === "edits") return "the map without your changes";
  if (kind === "order") return describeOrder(Number(value));
  return kind === "case" ? describeCase(value, state.view) : `version ${value}`;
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

export function verdictQuery() {
  return { indicator: shown().indicator.name, ...sceneQuery(), preview: state.preview?.hasEdits ? state.preview.id : null };
}

export const scaleOf = ({ against, indicator }) => (against ? state.view.scales.difference : indicator.scale);
export const shownScale = () => scaleOf(shown());
