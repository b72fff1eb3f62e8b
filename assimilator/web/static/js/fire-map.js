// One fire's layers, and their legend.

import { ARRIVAL, BURNT, HOT_SPOT, OUTCOME, PROBABILITY, colourOf } from "./colours.js";
import { h } from "./dom.js";
import { count, hoursBetween, percent, roughly, time } from "./format.js";
import { label } from "./labels.js";
import { key, showLegend } from "./legend.js";
import { boundsOf, frame, map, near } from "./map.js";
import { fireMarkers, marksCanvas } from "./markers.js";
import { askAbout } from "./place.js";
import { hideWind, showWind } from "./wind.js";

const HOT_SPOT_M = 100;
const TOWN_EDGE = { color: "#414a53", opacity: 0.55, weight: 1, dashArray: "2 4", fill: false, interactive: false };
const [forecastCanvas, burnCanvas] = ["forecast", "burn"].map((pane) => L.canvas({ pane, padding: 0.3 }));
const neighbours = fireMarkers();
const drawn = L.layerGroup();
export const layers = L.layerGroup([drawn, neighbours.layer]);
let shown = null;

layers.on("remove", hideWind);
map.on("click", ({ latlng }) => map.hasLayer(layers) && shown.bands && askAbout(latlng, shown.forecast));

export function showOnMap(view) {
  const { fire, forecast, bands, perimeters, outcome, hotSpots } = view;
  if (forecast !== shown?.forecast) map.closePopup();
  shown = view;
  const coordsToLatLng = ([lon, lat]) => L.latLng(lat, near(lon, fire.lon));
  const shapes = (data, renderer, style) =>
    L.geoJSON(data, { renderer, style, coordsToLatLng, interactive: false, smoothFactor: 0.5 });
  const extent = shapes([bands, outcome, perimeters].filter(Boolean)).getBounds();
  frame(`fire ${fire.id}`, extent.isValid() ? extent.pad(0.1) : boundsOf(fire.bbox));
  const burn = perimeters.features.at(-1);
  const reached = view.towns?.filter((town) => town.in_reach) ?? [];
  const disc = ({ lat, lon, radius_m: radius }) =>
    L.circle([lat, near(lon, fire.lon)], { ...TOWN_EDGE, radius, renderer: burnCanvas });
  const parts = [
    ...reached.map(disc),
    shapes(bands, forecastCanvas, bandStyle),
    shapes(burn, burnCanvas, { color: "#16191c", weight: 1.5, fillColor: BURNT, fillOpacity: 0.88 }),
    shapes(perimeters.features.slice(0, -1), burnCanvas, { color: "#fff", opacity: 0.3, weight: 1, fill: false }),
    shapes(outcome, burnCanvas, { color: "#fff", weight: 5, opacity: 0.85, fill: false }),
    shapes(outcome, burnCanvas, { color: OUTCOME, weight: 2.5, fill: false }),
    L.geoJSON(hotSpots, { coordsToLatLng, pointToLayer: hotSpot }),
  ];
  drawn.clearLayers();
  parts.forEach((part) => drawn.addLayer(part));
  showWind(view);
  describe(view);
  label({ marked: reached });
  neighbours.show(view.others, view.at, extent.isValid() ? extent : null);
}

function bandStyle({ properties: { low, to_hours } }) {
  const fillColor =
    low === undefined ? colourOf(ARRIVAL, Math.max(to_hours, ARRIVAL.levels[0])) : colourOf(PROBABILITY, low);
  return { fillColor, fillOpacity: 1, color: fillColor, weight: 0.6 };
}

function hotSpot({ properties }, place) {
  const power = properties.frp_mw == null ? "" : `, ${roughly(properties.frp_mw)} MW`;
  const style = { radius: HOT_SPOT_M, fillColor: HOT_SPOT, fillOpacity: 1, color: "#10343a", weight: 0.4 };
  return L.circle(place, { ...style, renderer: marksCanvas }).bindTooltip(() =>
    h("span", {}, `Hot spot, ${time(properties.time)}${power}`),
  );
}

function describe({ forecast, bands, outcome, hotSpots, layer, lead, quantile }) {
  const after = outcome && count(hoursBetween(forecast.issued, outcome.properties.time));
  const keys = [
    key("Burnt", BURNT, "area"),
    hotSpots.features.length > 0 && key("Hot spots (24 h)", HOT_SPOT),
    outcome && key(`What had burned after ${after} h`, OUTCOME, "line"),
  ];
  if (!bands) showLegend("No forecast map", null, keys);
  else if (layer === "arrival") showLegend(`${percent(quantile)} chance of fire within`, ARRIVAL, keys);
  else showLegend(`Chance of burning within ${lead} h`, PROBABILITY, keys);
}
