// The one Leaflet map, with its base layers, scale and place in the address.

import { byId, h } from "./dom.js";
import { addGraticule } from "./graticule.js";
import * as route from "./route.js";

const COASTS_END_AT_ZOOM = 9; // they are good to a kilometre, and would mislead at a fire's scale
const PANES = ["forecast", "burn", "marks", "graticule"];

export const map = L.map("map", {
  zoomControl: false,
  zoomSnap: 0.25,
  minZoom: 1,
  maxZoom: 17,
  fadeAnimation: false,
}).setView([20, 0], 2);

PANES.forEach((name, index) => (map.createPane(name).style.zIndex = 410 + index));
map.attributionControl.setPrefix("Leaflet");
L.control.zoom({ position: "topright" }).addTo(map);
L.control.scale({ maxWidth: 130 }).addTo(map);
L.Popup.mergeOptions({ autoPanPaddingTopLeft: [8, 56] }); // clear of the badges
addGraticule(map, "graticule");
new ResizeObserver(() => byId("map").offsetHeight && map.invalidateSize()).observe(byId("map"));

// They join the map once it is framed, or tiles of the whole world would hold up the first view.
const baseLayers = L.layerGroup([
  L.tileLayer("basemap/{z}/{x}/{y}.png", { maxZoom: COASTS_END_AT_ZOOM, attribution: "Coasts: GSHHG" }),
]);

export function addTiles({ url, credit }) {
  const attribution = h("span", {}, credit).innerHTML; // Leaflet takes it as markup
  byId("map").classList.add("tiled");
  baseLayers.addLayer(L.tileLayer(url, { attribution, zIndex: 2 }));
}

/** The same longitude, on the copy of the world nearest to `around`. */
export const near = (lon, around) => lon - 360 * Math.round((lon - around) / 360);

export const boundsOf = ([west, south, east, north]) =>
  L.latLngBounds([south, west], [north, east < west ? east + 360 : east]);

let framed = null;

/** On coming to a new subject, shows what the address asks for, or else `bounds`. */
export function frame(subject, bounds, maxZoom = 15) {
  if (framed === subject) return;
  framed = null;
  baseLayers.remove();
  map.closePopup().invalidateSize();
  const [lat, lon, zoom] = (route.current().map ?? "").split(",").map(parseFloat);
  if ([lat, lon, zoom].every(Number.isFinite)) map.setView([lat, lon], zoom, { animate: false });
  else map.fitBounds(bounds, { padding: [24, 24], maxZoom, animate: false });
  baseLayers.addTo(map);
  framed = subject;
}

export const unframe = () => (framed = null);

map.on("moveend", () => {
  const { lat, lng } = map.getCenter();
  if (framed) route.remember({ map: [lat.toFixed(5), lng.toFixed(5), map.getZoom()].join() });
});
