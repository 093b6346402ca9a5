// The form that changes one source's traffic or sound power.

import { $, fill, h, hint, onSubmit } from "../dom.js";
import { offerTool } from "../map/pointer.js";
import { complain, withdraw } from "../messages.js";
import { attempt, newestOnly, versionPath, withQuery } from "../server.js";
import { state, update, watch } from "../state.js";
import { round } from "../words.js";

const COUNT = /flow|^trains/;
const POWER = /^lw/;
const ask = newestOnly();

export function showTraffic() {
  offerTool($("tool-traffic"), { prompt: () => "Choose a road, a railway or another source.", pick });
  $("tool-traffic").addEventListener("click", () => update({ hidden: state.hidden.filter((name) => name !== "sources") }));
  watch(["source", "view"], async () => {
    const { source, view } = state;
    fill($("traffic"));
    const path = source && withQuery(`${versionPath(view.version)}/source`, { ...source, case: view.case });
    const answer = await attempt("The source could not be read.", () => ask(path));
    if (!answer) return;
    fill($("traffic"), form(source, answer.fields));
    $("traffic").querySelector("input, button").focus();
  });
}

function pick(_, features) {
  const isSource = ({ source, properties }) => source !== "edits" && state.view.layers.some(({ name }) => name === properties.layer);
  const found = features.find(isSource)?.properties;
  if (!found) return complain("There is no source at that spot. Sources are the dark lines and dots.", "pick");
  withdraw("pick");
  update({ source: { layer: found.layer, id: found.id } });
  return true;
}

function form({ layer, id }, fields) {
  const isThis = (change) => change.layer === layer && change.id === id;
  const earlier = state.edits.changes.find(isThis)?.values ?? {};
  const inputs = fields.map(({ name, value }) => h("input", { type: "number", step: "any", value: earlier[name] ?? value ?? "", required: value !== null }));
  const scales = fields.some(({ name }) => COUNT.test(name) || POWER.test(name));
  const share = h("input", { type: "number", step: "any", min: 0.1, max: 10000, placeholder: Object.keys(earlier).length ? "" : "100" });
  share.oninput = () => {
    if (!(share.valueAsNumber > 0)) return;
    const factor = share.valueAsNumber / 100;
    for (const [index, { name, value }] of fields.entries()) {
      if (value === null) continue;
      if (COUNT.test(name)) inputs[index].value = factor === 1 ? value : round(value * factor, 4);
      else if (POWER.test(name)) inputs[index].value = factor === 1 ? value : round(value + 10 * Math.log10(factor), 2);
    }
  };
  const close = () => {
    update({ source: null });
    $("tool-traffic").focus();
  };
  const apply = () => {
    const typed = fields.map((field, index) => [field, inputs[index].valueAsNumber]);
    const values = typed.filter(([{ value }, number]) => !Number.isNaN(number) && number !== value).map(([{ name }, number]) => [name, number]);
    const others = state.edits.changes.filter((change) => !isThis(change));
    const changes = values.length ? [...others, { layer, id, values: Object.fromEntries(values) }] : others;
    update({ edits: { ...state.edits, changes } });
    close();
  };
  const labelled = fields.map(({ name, unit }, index) => h("label", {}, name.replaceAll("_", " ") + (unit ? `, ${unit}` : ""), inputs[index]));
  const element = h(
    "form",
    { className: "card", ariaLabel: `Traffic of ${id}` },
    h("h3", {}, id, " ", h("small", {}, layer)),
    scales && h("label", {}, "Traffic or activity, % of the mapped", share),
    fields.length
      ? h("details", { open: fields.length <= 6 || !scales }, h("summary", {}, "Each value"), h("div", { className: "fields" }, labelled))
      : hint("This source has no numbers that can be changed here."),
    h("div", { className: "row" }, h("button", { className: "primary" }, "Apply"), h("button", { type: "button", onclick: close }, "Cancel")),
  );
  return onSubmit(element, apply);
}
