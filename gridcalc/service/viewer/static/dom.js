// Builds elements. Text only ever enters as text nodes, so no name can become markup.

export const $ = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** An HTML element. Keys with a hyphen are attributes, and the others properties. */
export function h(tag, { style = {}, ...properties } = {}, ...children) {
  const element = document.createElement(tag);
  Object.assign(element.style, style);
  for (const [key, value] of Object.entries(properties)) {
    if (key.includes("-")) element.setAttribute(key, value);
    else element[key] = value;
  }
  element.append(...present(children));
  return element;
}

export function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...present(children));
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
}

export const hint = (...text) => h("p", { className: "hint" }, text);
export const option = (value, text) => h("option", { value }, text);
export const group = (label, options) => options.length > 0 && h("optgroup", { label }, options);

export function table(head, rows) {
  const cells = ([first, ...rest]) => [h("th", { scope: "row" }, first), rest.map((cell) => h("td", {}, cell))];
  return h(
    "table",
    {},
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        head.map((cell) => h("th", { scope: "col" }, cell)),
      ),
    ),
    h(
      "tbody",
      {},
      rows.map((row) => h("tr", {}, cells(row))),
    ),
  );
}

export function onSubmit(form, accept) {
  form.onsubmit = (event) => {
    event.preventDefault();
    accept(form.elements);
  };
  return form;
}
