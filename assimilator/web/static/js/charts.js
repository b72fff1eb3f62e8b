import { svg } from "./dom.js";
import { count, hectares, hoursBetween, percent } from "./format.js";

const linear = (low, high, start, end) => (value) => start + ((value - low) / (high - low)) * (end - start);
const text = (x, y, anchor, label, more = {}) => svg("text", { x, y, "text-anchor": anchor, ...more }, label);

/** A chart's scales and axes. The first and last ticks are its limits. */
function axes(width, height, margin, across, up) {
  const x = linear(across.ticks[0], across.ticks.at(-1), margin.left, width - 16);
  const y = linear(up.ticks[0], up.ticks.at(-1), height - margin.bottom, 8);
  const rules = [
    up.ticks.map((tick) => [
      svg("line", { class: "rule", x1: margin.left, x2: width - 16, y1: y(tick), y2: y(tick) }),
      text(margin.left - 6, y(tick) + 3.5, "end", up.label(tick)),
    ]),
    across.ticks.map((tick) => text(x(tick), height - margin.bottom + 15, "middle", across.label(tick))),
  ];
  const draw = (label, ...marks) =>
    svg("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, rules, marks);
  return { x, y, draw };
}

function roundTicks(low, high) {
  const least = Math.max((high - low) / 3, high / 100, 1);
  const step = [1, 2, 5, 10].map((size) => size * 10 ** Math.floor(Math.log10(least))).find((size) => size >= least);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.max(Math.ceil(high / step) - first, 1) + 1 }, (_, n) => (first + n) * step);
}

/** The median and range of the burn's area by lead, with the area that was then mapped. */
export function areaChart(points, lead, mapped) {
  const hours = mapped && hoursBetween(mapped.issued, mapped.time);
  const seen = hours <= points.at(-1).hours ? [mapped.area_ha] : [];
  const areas = [points[0].low, points.at(-1).high, ...seen];
  const across = { ticks: [0, 12, 24, 36, 48, 60, 72], label: (hours) => `${hours} h` };
  const up = { ticks: roundTicks(Math.min(...areas), Math.max(...areas)), label: hectares };
  const { x, y, draw } = axes(336, 124, { left: 72, bottom: 20 }, across, up);
  const along = (name) => points.map((point) => `${x(point.hours)},${y(point[name])}`);
  return draw(
    "Area of the burn by lead time",
    svg("polygon", { class: "band", points: [...along("high"), ...along("low").reverse()].join(" ") }),
    svg("polyline", { class: "curve", points: along("median").join(" ") }),
    svg("circle", { class: "dot", cx: x(lead), cy: y(points.find((point) => point.hours === lead).median), r: 4.5 }),
    seen.map((area) =>
      svg(
        "circle",
        { class: "observed", cx: x(hours), cy: y(area), r: 4.5 },
        svg("title", {}, `Mapped: ${hectares(area)}`),
      ),
    ),
  );
}

/** Square-root axes, since most ground has a small chance and would crowd into one corner. */
export function reliabilityDiagram(model, bins) {
  const axis = { ticks: [0, 0.05, 0.2, 0.5, 1].map(Math.sqrt), label: (root) => percent(root ** 2) };
  const { x, y, draw } = axes(260, 246, { left: 52, bottom: 38 }, axis, axis);
  const placed = bins.map((bin) => ({ ...bin, cx: x(Math.sqrt(bin.forecast)), cy: y(Math.sqrt(bin.observed)) }));
  const dot = ({ cx, cy, cells, forecast, observed }) =>
    svg(
      "circle",
      { class: "dot", cx, cy, r: 2 + 0.7 * Math.log10(cells) },
      svg("title", {}, `Forecast ${percent(forecast)}, burned ${percent(observed)}, of ${count(cells)} cells`),
    );
  return draw(
    `Reliability of ${model}`,
    svg("line", { class: "ideal", x1: x(0), y1: y(0), x2: x(1), y2: y(1) }),
    svg("polyline", { class: "curve", points: placed.map(({ cx, cy }) => `${cx},${cy}`).join(" ") }),
    placed.map(dot),
    text(x(0.5), 242, "middle", "Chance forecast"),
    text(-y(0.5), 10, "middle", "Share that burned", { transform: "rotate(-90)" }),
  );
}
