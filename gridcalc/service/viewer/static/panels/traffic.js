// The form that changes one source's traffic or sound power.

import { $, fill, h, hint, onSubmit } from "../dom.js";
import { offerTool } from "../map/pointer.js";
import { complain, withdraw } from "../messages.js";
import { attempt, newestOnly, versionPath, withQuery } from "../server.js";
import { same, state, update, watch } from "../state.js";
import { numberBox } from "../typed.js";
import { round } from "../words.js";

const ask = newestOnly();

export function showTraffic() {
  offerTool($("tool-traffic"), { prompt: () => "Choose a road, a railway or another source.", pick });
  $("tool-traffic").addEventListener("click", () =>
    update({ hidden: state.hidden.filter((name) => name !== "sources") }),
  );
  watch(["tool"], () => withdraw("pick"));
  watch(["source", "view"], async () => {
    const { source, view } = state;
    fill($("traffic"));
    const path = source && withQuery(`${versionPath(view.version)}/source`, { ...source, case: view.case });
    const answer = await attempt("The source could not be read.", () => ask(path));
    if (!answer) return;
    fill($("traffic"), form(source, answer));
    $("traffic").querySelector("input").focus();
  });
}

function pick(_, features) {
  const isSource = ({ source, properties }) =>
    source !== "edits" && state.view.layers.some(({ name }) => name === properties.layer);
  const found = features.find(isSource)?.properties;
  if (!found) return complain("There is no source at that spot. Sources are the dark lines and dots.", "pick");
  update({ source: { layer: found.layer, id: found.id } });
  return true;
}

/** Each value counts as soon as it is typed, so that none is lost with the form. */
function form({ layer, id }, { fields, has_traffic: hasTraffic }) {
  const isThis = (change) => change.layer === layer && change.id === id;
  const earlier = state.edits.changes.find(isThis);
  const put = (change) => {
    const { changes } = state.edits;
    const list = changes.some(isThis) ? changes.map((each) => (isThis(each) ? change : each)) : [...changes, change];
    if (!same(changes, list.filter(Boolean))) update({ edits: { ...state.edits, changes: list.filter(Boolean) } });
  };
  const taken = { factor: earlier?.traffic_factor ?? 1, values: { ...earlier?.values } };
  const apply = () => {
    const { factor, values } = taken;
    const change = { layer, id, values: { ...values }, ...(factor !== 1 && { traffic_factor: factor }) };
    put((Object.keys(values).length > 0 || factor !== 1) && change);
  };
  const share = numberBox({ value: round(100 * taken.factor, 4), min: 0, max: 10000 }, (percent) => {
    taken.factor = percent / 100;
    apply();
  });
  const labelled = fields.map(({ name, unit, value, range, limits }) => {
    const shown = { value: taken.values[name] ?? value ?? "", required: !range, placeholder: range?.join(" to ") ?? "" };
    const box = numberBox({ ...shown, ...limits }, (typed) => {
      if (typed === value || Number.isNaN(typed)) delete taken.values[name];
      else taken.values[name] = typed;
      apply();
    });
    return h("label", {}, name.replaceAll("_", " ") + (unit ? `, ${unit}` : ""), box);
  });
  const close = () => {
    $("tool-traffic").focus();
    update({ source: null });
  };
  const cancel = () => {
    close();
    put(earlier);
  };
  const element = h(
    "form",
    { className: "card", ariaLabel: `Traffic of ${id}` },
    h("h3", {}, id, " ", h("small", {}, layer)),
    h("label", {}, hasTraffic ? "Traffic, % of the flows below" : "Traffic or activity, % of that mapped", share),
    hint("0 % closes it."),
    fields.length > 0 &&
      h(
        "details",
        { open: fields.length <= 6 },
        h("summary", {}, "Each value"),
        h("div", { className: "fields" }, labelled),
        fields.some(({ range }) => range) && hint("Where a range is shown, a speed that you give holds for all."),
      ),
    h(
      "div",
      { className: "row" },
      h("button", { className: "primary" }, "Apply"),
      h("button", { type: "button", onclick: cancel }, "Cancel"),
    ),
  );
  return onSubmit(element, close);
}
