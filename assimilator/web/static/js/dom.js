// Builds elements. Strings always become text, so a name from a feed can never be markup.

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name === "style") Object.assign(element.style, value);
    else if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export const h = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

/** Sets an element's children. What is unchanged stays, so a refresh keeps the focus and any selection. */
export function fill(element, ...children) {
  const nodes = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  const old = [...element.childNodes];
  if (old.length !== nodes.length) element.replaceChildren(...nodes);
  else nodes.forEach((node, index) => node.isEqualNode(old[index]) || old[index].replaceWith(node));
}

/** `choices` are [value, label] pairs. */
export function offer(select, choices, chosen) {
  fill(
    select,
    choices.map(([value, label]) => h("option", { value }, label)),
  );
  select.value = chosen;
}

/** A row of buttons of which one is pressed. `choices` are [value, label] pairs, and never change. */
export function offerButtons(group, choices, chosen, choose) {
  const button = ([value, label]) => h("button", { value, onclick: () => choose(value) }, label);
  if (!group.children.length) fill(group, choices.map(button));
  for (const each of group.children) each.ariaPressed = each.value === String(chosen);
}

export const note = (...children) => h("p", { class: "note" }, children);
export const chip = (text, tone = "") => h("span", { class: `chip ${tone}` }, text);
export const alert = (text, tone) => h("p", { class: `alert ${tone}` }, text);
export const field = (label, control) => h("label", { class: "field" }, label, control);
export const card = (title, ...children) => h("section", { class: "card" }, h("h2", {}, title), children);

export const figures = (pairs) =>
  h(
    "dl",
    { class: "figures" },
    pairs.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))),
  );

/** `columns` maps each heading to a function from a row to its cell. */
export function table(columns, rows, { isChosen = () => false, words = false } = {}) {
  const cells = (row) => Object.values(columns).map((cell) => h("td", {}, cell(row)));
  const head = h(
    "thead",
    {},
    h(
      "tr",
      {},
      Object.keys(columns).map((name) => h("th", { scope: "col" }, name)),
    ),
  );
  const body = h(
    "tbody",
    {},
    rows.map((row) => h("tr", { class: isChosen(row) && "chosen" }, cells(row))),
  );
  return h("div", { class: "scroll" }, h("table", { class: words && "words" }, head, body));
}
