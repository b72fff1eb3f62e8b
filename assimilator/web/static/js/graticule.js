// Lines of latitude and longitude, which place a fire where there is no base map.

import { svg } from "./dom.js";
import { latitude, longitude } from "./format.js";

const STEPS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60];
const LEAST_GAP_PX = 130;

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

function lines(map) {
  const [bounds, size] = [map.getBounds(), map.getSize()];
  const degreesPerPixel = 360 / map.options.crs.scale(map.getZoom());
  const step = STEPS.find((step) => step >= LEAST_GAP_PX * degreesPerPixel) ?? 90;
  const digits = Math.max(0, -Math.floor(Math.log10(step)));
  const meridians = multiples(step, bounds.getWest(), bounds.getEast()).map((lon) => {
    const { x } = map.latLngToContainerPoint([0, lon]);
    return [svg("line", { x1: x, x2: x, y2: size.y }), svg("text", { x: x + 4, y: 13 }, longitude(lon, digits))];
  });
  const parallels = multiples(step, Math.max(bounds.getSouth(), -85), Math.min(bounds.getNorth(), 85)).map((lat) => {
    const { y } = map.latLngToContainerPoint([lat, 0]);
    const isClear = y > 30 && y < size.y - 50; // of the other labels, and of the scale bar
    return [
      svg("line", { y1: y, y2: y, x2: size.x }),
      isClear && svg("text", { x: 4, y: y - 4 }, latitude(lat, digits)),
    ];
  });
  return svg("g", {}, meridians, parallels);
}

export function addGraticule(map, pane) {
  const sheet = svg("svg", { class: "graticule", "aria-hidden": "true" });
  map.getPane(pane).append(sheet);
  map.on("zoomanim", () => sheet.replaceChildren());
  map.on("move moveend resize", () => {
    const { x, y } = map.getSize();
    Object.assign(sheet.style, { width: `${x}px`, height: `${y}px` });
    L.DomUtil.setPosition(sheet, map.containerPointToLayerPoint([0, 0]));
    sheet.replaceChildren(lines(map));
  });
}
