// "Is that near my town?": towns that match a search, and the chance and nearest fires at the one chosen.

import * as api from "./api.js";
import { h, note } from "./dom.js";
import { exposureAt, exposureWords } from "./exposure.js";
import { count, place, roughly } from "./format.js";
import { boundsOf, near } from "./map.js";
import * as route from "./route.js";

const LEAST_LETTERS = 3;
const SUGGESTED = 4;
const FRAMED_M = 300_000; // the map takes in the nearest fire if it is as near as this

export async function findTowns(words = "") {
  if (words.trim().length < LEAST_LETTERS) return [];
  const { towns } = await api.getOnce(["towns"], { q: words, limit: SUGGESTED }).catch(() => ({ towns: [] }));
  return towns;
}

export function suggestion({ name, country, population, lat, lon, radius_m }, at) {
  const href = route.link({ town: name, near: [lat, lon, radius_m].join(), at });
  const facts = [country, population > 0 && `${roughly(population)} people`].filter(Boolean).join(" · ");
  return h("li", {}, h("a", { href }, h("i", { class: "swatch town" }), h("b", {}, name), h("small", {}, facts)));
}

/** Null unless the address names one. */
export async function loadTown(asked, at) {
  const [lat, lon, radius = 0] = (asked.near ?? "").split(",").map(parseFloat);
  if (!(Math.abs(lat) <= 85 && Math.abs(lon) <= 180 && radius >= 0 && radius <= 50_000)) return null;
  const town = { name: asked.town ?? place({ lat, lng: lon }, 3), lat, lon, radius };
  return { ...town, exposure: await exposureAt(town, at).catch(() => null) };
}

/** To the box around the burn, so never more than the true distance by much. */
export function metresTo({ bbox }, { lat, lon }) {
  const box = boundsOf(bbox);
  const around = near(lon, box.getCenter().lng);
  const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
  const nearest = [clamp(lat, box.getSouth(), box.getNorth()), clamp(around, box.getWest(), box.getEast())];
  return L.latLng(lat, around).distanceTo(nearest);
}

export const distanceWords = (metres) => (metres < 1000 ? "close by" : `${count(Math.floor(metres / 1000))} km or more`);

export function boundsAround(town, fire) {
  const bounds = L.latLng(town.lat, town.lon).toBounds(30_000);
  if (!fire || metresTo(fire, town) > FRAMED_M) return bounds;
  return bounds.extend(boundsOf(fire.bbox, near(fire.bbox[0], town.lon) - fire.bbox[0])).pad(0.15);
}

export const townFacts = ({ name, exposure }, at) => [
  h("a", { class: "back", href: route.link({ at }) }, "‹ All fires"),
  h("h1", {}, name),
  exposure
    ? [note("The chance of fire in any part of it, from all fires."), exposureWords(exposure, at)]
    : note("The server gave no answer about the chance of fire here."),
];
