import { byId, fill, h } from "./dom.js";

/** `shape` is "dot", "ring", "area" or "line". */
export const swatch = (background, shape = "dot") => h("i", { class: `swatch ${shape}`, style: { background } });

export const key = (label, colour, shape) => h("span", {}, swatch(colour, shape), label);

function section(title, scale, keys = []) {
  const step = (level, n) => h("span", {}, h("i", { style: { background: scale.colours[n] } }), scale.label(level));
  return h(
    "div",
    {},
    h("strong", {}, title),
    scale && h("div", { class: `ramp ${scale.upper ? "upper" : ""}` }, scale.levels.map(step)),
    h("div", { class: "keys" }, keys),
  );
}

export const showLegend = (title, scale, keys) => fill(byId("legend"), section(title, scale, keys));
export const addToLegend = (title, scale, keys) => byId("legend").append(section(title, scale, keys));
