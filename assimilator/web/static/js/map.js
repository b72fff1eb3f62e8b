// The one Leaflet map, with its base layers, scale and place in the address.

import { credit } from "./credits.js";
import { byId, h, note } from "./dom.js";
import { addGraticule } from "./graticule.js";
import * as route from "./route.js";

const COASTS = { maxNativeZoom: 10, maxZoom: 12 }; // they are good to a kilometre, and would mislead closer in
const RELIEF = { pane: "relief", minZoom: 8 };
const PANES = ["forecast", "relief", "burn", "graticule", "marks", "labels"];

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
map.getPane("popupPane").ariaLive = "polite";
addGraticule(map, "graticule");
new ResizeObserver(() => byId("map").offsetHeight && map.invalidateSize()).observe(byId("map"));

// They join the map once it is framed, or tiles of the whole world would hold up the first view.
const baseLayers = L.layerGroup([L.tileLayer("basemap/{z}/{x}/{y}.png", COASTS)]);
const relief = L.tileLayer("", RELIEF);
let reliefShown = 0;

export function showBase({ tiles, relief: version }) {
  if (tiles && !byId("map").classList.contains("tiled")) {
    const attribution = credit(tiles.credit).outerHTML; // Leaflet takes it as markup
    byId("map").classList.add("tiled");
    baseLayers.addLayer(L.tileLayer(tiles.url, { attribution, zIndex: 2 }));
  }
  if (version !== reliefShown) baseLayers.addLayer(relief.setUrl(`basemap/relief/{z}/{x}/{y}.png?v=${version}`));
  reliefShown = version;
}

/** `body` may be a promise. */
export async function openPopup(point, title, body) {
  const content = (...parts) => h("div", {}, h("h3", {}, title), parts);
  byId("map").scrollIntoView({ block: "nearest" }); // on a phone, the panel is below it
  const popup = L.popup({ minWidth: 190, maxWidth: 250 }).setLatLng(point).setContent(content(note("Loading…")));
  popup.openOn(map);
  popup.setContent(content(await Promise.resolve(body).catch(() => note("The server gave no answer."))));
}

/** The same longitude, on the copy of the world nearest to `around`. */
export const near = (lon, around) => lon - 360 * Math.round((lon - around) / 360);

export const boundsOf = ([west, south, east, north], shift = 0) =>
  L.latLngBounds([south, west + shift], [north, (east < west ? east + 360 : east) + shift]);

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
  map.fire("settled");
}

export const unframe = () => (framed = null);

// Layers that follow the view listen for "settled", which spares them the moves of framing.
map.on("moveend", () => {
  if (!framed) return;
  const { lat, lng } = map.getCenter();
  route.remember({ map: [lat.toFixed(5), lng.toFixed(5), map.getZoom()].join() });
  map.fire("settled");
});
