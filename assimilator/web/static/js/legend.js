import { byId, fill, h } from "./dom.js";

/** `shape` is "dot", "area" or "line". */
export const swatch = (background, shape = "dot") => h("i", { class: `swatch ${shape}`, style: { background } });

export const key = (label, colour, shape) => h("span", {}, swatch(colour, shape), label);

export function showLegend(title, scale, keys = []) {
  const step = (level, n) => h("span", {}, h("i", { style: { background: scale.colours[n] } }), scale.label(level));
  fill(
    byId("legend"),
    h("strong", {}, title),
    scale && h("div", { class: `ramp ${scale.upper ? "upper" : ""}` }, scale.levels.map(step)),
    h("div", { class: "keys" }, keys),
  );
}
