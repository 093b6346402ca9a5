// The form that changes one source's traffic or sound power.

import { $, fill, h, onSubmit } from "../dom.js";
import { offerTool } from "../map/pointer.js";
import { complain, withdraw } from "../messages.js";
import { attempt, newestOnly, versionPath, withQuery } from "../server.js";
import { state, update, watch } from "../state.js";
import { round } from "../words.js";

const ask = newestOnly();

export function showTraffic() {
  offerTool($("tool-traffic"), { prompt: () => "Choose a road, a railway or another source.", pick });
  $("tool-traffic").addEventListener("click", () =>
    update({ hidden: state.hidden.filter((name) => name !== "sources") }),
  );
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
  withdraw("pick");
  update({ source: { layer: found.layer, id: found.id } });
  return true;
}

function form({ layer, id }, { fields, has_traffic: hasTraffic }) {
  const isThis = (change) => change.layer === layer && change.id === id;
  const earlier = state.edits.changes.find(isThis);
  const number = (value, limits) => h("input", { type: "number", step: "any", required: true, value, ...limits });
  const inputs = fields.map(({ name, value }) => number(earlier?.values[name] ?? value));
  const share = number(round(100 * (earlier?.traffic_factor ?? 1), 4), { min: 0.1, max: 10000 });
  const close = () => {
    update({ source: null });
    $("tool-traffic").focus();
  };
  const apply = () => {
    const values = fields.flatMap(({ name, value }, index) =>
      inputs[index].valueAsNumber === value ? [] : [[name, inputs[index].valueAsNumber]],
    );
    const factor = share.valueAsNumber / 100;
    const change = { layer, id, values: Object.fromEntries(values), ...(factor !== 1 && { traffic_factor: factor }) };
    const others = state.edits.changes.filter((each) => !isThis(each));
    update({ edits: { ...state.edits, changes: values.length || factor !== 1 ? [...others, change] : others } });
    close();
  };
  const labelled = fields.map(({ name, unit }, index) =>
    h("label", {}, name.replaceAll("_", " ") + (unit ? `, ${unit}` : ""), inputs[index]),
  );
  const element = h(
    "form",
    { className: "card", ariaLabel: `Traffic of ${id}` },
    h("h3", {}, id, " ", h("small", {}, layer)),
    h("label", {}, hasTraffic ? "Traffic, % of the flows below" : "Traffic or activity, % of that mapped", share),
    fields.length > 0 &&
      h(
        "details",
        { open: fields.length <= 6 },
        h("summary", {}, "Each value"),
        h("div", { className: "fields" }, labelled),
      ),
    h(
      "div",
      { className: "row" },
      h("button", { className: "primary" }, "Apply"),
      h("button", { type: "button", onclick: close }, "Cancel"),
    ),
  );
  return onSubmit(element, apply);
}
