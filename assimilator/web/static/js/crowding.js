// Keeps a layer of thousands quick, by drawing only what would be seen.

import { map, near } from "./map.js";

const MARGIN = 0.15; // of the view, so that a short drag finds its dots drawn

/** Those in view that no earlier one covers, each with its place on this copy of the world. */
export function uncovered(ranked, cellPx) {
  const [bounds, around, taken, found] = [map.getBounds().pad(MARGIN), map.getCenter().lng, new Set(), []];
  for (const item of ranked) {
    const place = L.latLng(item.lat, near(item.lon, around));
    if (!bounds.contains(place)) continue;
    const { x, y } = map.project(place);
    const cell = `${Math.floor(x / cellPx)} ${Math.floor(y / cellPx)}`;
    if (!taken.has(cell)) found.push({ item, place });
    taken.add(cell);
  }
  return found;
}

/** `wanted` maps keys to functions that make layers. A layer whose key stays is kept, and its tooltip with it. */
export function keyedLayer() {
  const [group, drawn] = [L.layerGroup(), new Map()];
  group.show = (wanted) => {
    for (const [key, layer] of drawn) if (!wanted.has(key)) drawn.delete(key) && group.removeLayer(layer);
    for (const [key, make] of wanted) {
      if (!drawn.has(key)) group.addLayer(drawn.set(key, make()).get(key));
      else drawn.get(key).bringToFront?.();
    }
  };
  return group;
}
