// The controls that choose which levels the map shows.

import { CHOICE_KEYS, chosen } from "../choice.js";
import { $, fill, group, h, option } from "../dom.js";
import { changeMap } from "../drafts.js";
import { openSavedCase } from "../edition.js";
import { visibleBounds } from "../map/map.js";
import { NO_EDITS, hasEdits, isUnsaved, state, update, watch } from "../state.js";
import { describeCase, describeHour, describeIndicator, describeOrder, when } from "../words.js";

export function showChoices() {
  offer(
    "map-name",
    state.map,
    state.maps.map(({ map, title }) => option(map, title ? `${map}: ${title}` : map)),
  );
  $("map-name").onchange = ({ target }) => changeMap(target.value);
  for (const key of ["layer", "against"]) $(key).onchange = ({ target }) => update({ [key]: target.value || null });
  $("indicator").onchange = ({ target }) => update({ indicator: target.value, hour: null });
  $("hour").oninput = ({ target }) => update({ hour: target.value === target.min ? null : target.valueAsNumber });
  $("version").onchange = ({ target }) => update({ version: Number(target.value) || null });
  $("case").onchange = ({ target }) => chooseCase(target.value);
  $("order").oninput = ({ target }) => update({ order: target.value === target.max ? null : target.valueAsNumber });
  $("order-here").onclick = () => update({ orderArea: visibleBounds() });

  watch([...CHOICE_KEYS, "saved", "savedCases", "version"], () => {
    if (!state.view) return;
    showSelects();
    showHours();
    showOrders();
  });
  watch(["view"], () => {
    fill(
      $("notices"),
      state.view?.notices.map((notice) => h("p", { className: "notice" }, notice)),
    );
    $("invitation").hidden = !state.view;
  });
}

/** A choice of one is no choice, and is hidden. */
function offer(id, value, ...options) {
  const select = $(id);
  const wanted = h("select", {}, options);
  if (wanted.innerHTML !== select.innerHTML) fill(select, [...wanted.children]); // an open list would close
  select.value = value ?? "";
  select.parentElement.hidden = select.options.length < 2 && id !== "indicator";
}

function showSelects() {
  const { view, saved, savedCases } = state;
  const { indicator, layer, against, hasOrders } = chosen();
  const cases = ["", ...view.cases.map(({ name }) => name)].map((name) => [`case:${name}`, describeCase(name, view)]);
  const versions = view.versions
    .toReversed()
    .map(({ version, published, held }) => [version, `Version ${version}${held ? " (held)" : ""}, ${when(published)}`]);
  const orders = Array.from({ length: hasOrders ? view.orders.highest : 0 }, (_, order) => order);
  $("layer-hint").hidden = !layer;
  const value = against ? state.against : "";
  const others = (pairs, own) => pairs.filter(([key]) => key !== own || key === value).map((pair) => option(...pair));

  offer(
    "indicator",
    indicator.name,
    view.indicators.map((each) => option(each.name, describeIndicator(each))),
  );
  offer(
    "layer",
    layer,
    option("", "All sources"),
    indicator.by_layer && view.layers.map(({ name }) => option(name, name)),
  );
  offer(
    "case",
    saved ? `saved:${saved}` : `case:${view.case ?? ""}`,
    cases.map((pair) => option(...pair)),
    group(
      "Saved from “What if”",
      savedCases.map(({ name }) => option(`saved:${name}`, name)),
    ),
  );
  offer(
    "version",
    state.version,
    option("", `Latest (version ${view.published_version})`),
    versions.map((pair) => option(...pair)),
  );
  offer(
    "against",
    value,
    option("", "Nothing: show the levels"),
    hasEdits() && option("edits", "The map without my changes"),
    group(
      "Reflections",
      orders.map((order) => option(`order:${order}`, `With ${describeOrder(order)}`)),
    ),
    group("Cases", others(cases, `case:${view.case ?? ""}`)),
    group(
      "Versions",
      others(
        versions.map(([number, text]) => [`version:${number}`, text]),
        `version:${view.version}`,
      ),
    ),
  );
}

function chooseCase(value) {
  const [, kind, name] = /^(\w+):(.*)$/s.exec(value);
  const dropsWork = (kind === "saved" || state.saved) && isUnsaved();
  if (dropsWork && !confirm("Your changes are not saved. Leave them?")) return showSelects();
  if (kind === "saved") openSavedCase(name);
  else update({ case: name || null, ...(state.saved && { saved: null, edits: NO_EDITS, plan: null }) });
}

function showHours() {
  const { hour, hasHours } = chosen();
  const text = hour === null ? "all" : describeHour(hour);
  $("hours").hidden = !state.view.hourly;
  Object.assign($("hour"), { value: hour ?? -1, disabled: !hasHours, ariaValueText: text });
  $("hour-text").textContent = text;
  $("hour-hint").textContent = hasHours
    ? "The average level in one hour of the day, in place of the indicator."
    : "Hours are shown for all sources and reflections, without your changes.";
}

function showOrders() {
  const { highest } = state.view.orders;
  const { layer, order, canSlide, needsOrders } = chosen();
  const text = describeOrder(order ?? highest);
  $("orders").hidden = !highest;
  Object.assign($("order"), { max: highest, value: order ?? highest, disabled: !canSlide, ariaValueText: text });
  $("order-text").textContent = order === null ? `all: ${text}` : text;
  $("order-here").hidden = !needsOrders;
  let hint = "How many times sound may bounce off walls on its way.";
  if (layer) hint = "Choose all sources to see what reflections add.";
  else if (!canSlide) hint = "This difference is shown with all reflections.";
  else if (needsOrders && state.preview?.hasOrders) hint = state.preview.plain_note;
  $("order-hint").textContent = hint;
  $("reach").textContent = state.view.reach;
}
