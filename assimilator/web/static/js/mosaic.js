// Under the overview's dots: the chance of burning from all fires.

import * as api from "./api.js";
import { PROBABILITY, colourOf } from "./colours.js";
import { freshness } from "./freshness.js";
import { boundsOf, map, near } from "./map.js";

const MOST_DRAWN = 30;
const LEAST_ZOOM = 6; // further out, a fire's own forecast hides under its dot
const canvas = L.canvas({ pane: "forecast", padding: 0.3 });
const tiles = L.tileLayer("", { pane: "forecast", className: "mosaic" });
const singly = L.layerGroup();
export const layer = L.layerGroup([singly]);
let [shown, address, drawn, turn] = [null, "", [], 0];

/** Null if there is none that still holds. */
export async function loadMosaic(at) {
  const mosaic = await api.get(["mosaic"], { at }).catch(() => null);
  return mosaic && (at ? Date.parse(at) : api.now()) < Date.parse(mosaic.expires_at) ? mosaic : null;
}

export function showMosaic(view) {
  shown = view;
  const wanted = view.mosaic && `api/mosaic/tiles/{z}/{x}/{y}.png?lead=${view.lead}&at=${view.mosaic.issued}`;
  if (!wanted) layer.removeLayer(tiles);
  else if (wanted !== address) layer.addLayer(tiles.setUrl(wanted));
  address = wanted;
  drawSingly();
}

/** A replay keeps no mosaic of its earlier days, so the first fires in view are drawn from their own forecasts. */
async function drawSingly() {
  if (!map.hasLayer(layer) || !shown) return;
  const [mine, bounds, around] = [++turn, map.getBounds().pad(0.2), map.getCenter().lng];
  const shift = (fire) => near(fire.bbox[0], around) - fire.bbox[0];
  const isInView = (fire) => bounds.intersects(boundsOf(fire.bbox, shift(fire)));
  const fires = shown.mosaic || map.getZoom() < LEAST_ZOOM ? [] : shown.fires.filter(isInView);
  const bandsOf = ({ id, issued }) =>
    api.getOnce(["fires", id, "forecast", "probability"], { issued, lead: shown.lead }).catch(() => null);
  const current = fires.filter((fire) => ["fresh", "stale"].includes(freshness(fire)));
  const found = (await Promise.all(current.slice(0, MOST_DRAWN).map(bandsOf))).filter(Boolean);
  const look = [Math.round(around / 90), ...found];
  if (mine !== turn || (look.length === drawn.length && look.every((part, n) => part === drawn[n]))) return;
  drawn = look;
  const bands = found.flatMap(({ features }) => features).sort((a, b) => a.properties.low - b.properties.low);
  const style = ({ properties }) => {
    const color = colourOf(PROBABILITY, properties.low);
    return { color, weight: 0.6, fillOpacity: 1 };
  };
  const coordsToLatLng = ([lon, lat]) => L.latLng(lat, near(lon, around));
  singly.clearLayers().addLayer(L.geoJSON(bands, { renderer: canvas, interactive: false, style, coordsToLatLng }));
}

/** What the legend must say of the shading's limits. */
export const limitOf = ({ mosaic, fires }) =>
  !mosaic && fires.length > MOST_DRAWN && `Zoom in to see it: only the first ${MOST_DRAWN} fires in view are shaded.`;

map.on("settled", drawSingly);
