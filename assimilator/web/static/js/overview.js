// All fires: a ranked list with search, beside a map of dots over the chance of burning.

import * as api from "./api.js";
import { GROWTH, PLACE, PROBABILITY, STALE } from "./colours.js";
import { byId, chip, fill, h, note, offer, offerButtons } from "./dom.js";
import { LEADS, exposureAt, exposureWords } from "./exposure.js";
import { ago, count, growth, place, plural, sizeWords, time } from "./format.js";
import { TONES, freshness } from "./freshness.js";
import { label } from "./labels.js";
import { addToLegend, key, showLegend, swatch } from "./legend.js";
import { boundsOf, frame, map, openPopup } from "./map.js";
import { colourFor, fireMarkers, linkTo } from "./markers.js";
import * as mosaic from "./mosaic.js";
import { chooseButton, hasPlaces, placesBlock, showPlaces } from "./places.js";
import * as route from "./route.js";
import { momentOf, seasonSlider, showSeason } from "./season.js";
import * as towns from "./town-search.js";

const PAGE = 100;
const MOSAIC_STALE_MS = 3_600_000;
const markers = fireMarkers();
export const layers = L.layerGroup([mosaic.layer, markers.layer]);
let listed = PAGE;
let shown = null;

const search = h("input", {
  type: "search",
  placeholder: "Find a fire or a town",
  "aria-label": "Search fires and towns",
  maxlength: 200,
  oninput: () => route.change({ q: search.value }),
});
const status = h("select", { "aria-label": "Status", onchange: () => route.change({ status: status.value }) });
const more = h("button", {
  onclick() {
    listed += PAGE;
    route.change({});
  },
});
const leads = h("div", { class: "switch", role: "group", "aria-label": "Lead time" });
const [heading, summary] = [h("div"), h("p", { class: "note", role: "status" })];
const [suggestions, list] = [h("ul", { class: "towns", "aria-label": "Towns" }), h("ol", { class: "fires" })];
const panel = [
  h(
    "div",
    { class: "block finder" },
    heading,
    h("div", { class: "row" }, search, status),
    h("div", { class: "row spread" }, summary, chooseButton),
  ),
  placesBlock,
  suggestions,
  list,
  h("div", { class: "block" }, more),
];

map.on("click", ({ latlng }) => {
  if (!map.hasLayer(layers)) return;
  const answer = exposureAt({ lat: latlng.lat, lon: latlng.lng }, shown.at);
  openPopup(
    latlng,
    place(latlng, 3),
    answer.then((row) => exposureWords(row, shown.at)),
  );
});

export async function load(asked, settings) {
  const at = momentOf(asked, settings);
  const [active, whole, combined, town, matches] = await Promise.all([
    api.get(["fires"], { status: "active", at }),
    at && api.get(["fires"], { status: "all" }),
    mosaic.loadMosaic(at),
    towns.loadTown(asked, at),
    towns.findTowns(asked.q),
  ]);
  const status = asked.status === "all" || (!asked.status && !active.fires.length) ? "all" : "active";
  const { fires } = await api.get(["fires"], { status, at });
  const lead = LEADS.find((hours) => String(hours) === asked.lead) ?? LEADS[0];
  const season = at && { ...settings.season, active: active.fires.length, fires: whole.fires };
  return { at, season, status, fires, lead, mosaic: combined, town, matches };
}

export function show(view, asked) {
  if (view.at !== shown?.at) map.closePopup();
  shown = view;
  const { at, town } = view;
  const words = plain(asked.q ?? "").split(/\s+/);
  const fires = view.fires.filter((fire) => !asked.q || words.every((word) => searched(fire).includes(word)));
  const metres = town && new Map(fires.map((fire) => [fire, towns.metresTo(fire, town)]));
  const ordered = town ? [...fires].sort((a, b) => metres.get(a) - metres.get(b)) : fires;
  if (!list.isConnected) fill(byId("panel"), panel);
  if (document.activeElement !== search) search.value = asked.q ?? "";
  offer(
    status,
    [
      ["active", "Active"],
      ["all", "All"],
    ],
    view.status,
  );
  const total = plural(view.fires.length, view.status === "all" ? "fire" : "active fire");
  fill(heading, town ? towns.townFacts(town, at) : h("h1", {}, total));
  fill(summary, summaryOf(view, fires));
  fill(
    suggestions,
    view.matches.map((match) => towns.suggestion(match, at)),
  );
  fill(
    list,
    ordered.slice(0, listed).map((fire) => entry(fire, at, metres?.get(fire))),
  );
  fill(more, `Show more of the ${count(fires.length)}`);
  more.hidden = fires.length <= listed;
  showPlaces(view, at ?? view.mosaic?.issued ?? newestIssue(view.fires));
  showControls(view);
  describe(view);
  const framed = view.season?.fires ?? view.fires;
  if (town) frame(`town ${asked.near}`, towns.boundsAround(town, ordered[0]), 11);
  else frame(`fires ${framed.length > 0}`, framed.length ? extentOf(framed).pad(0.12) : boundsOf([-160, -50, 170, 65]), 9);
  label({ marked: town ? [{ name: town.name, lat: town.lat, lon: town.lon }] : [] });
  markers.show(fires.length ? fires : view.fires, at); // a search for a town must not clear the map
  mosaic.showMosaic(view);
}

function showControls({ at, season, lead, fires }) {
  const choices = LEADS.map((hours) => [hours, `${hours} h`]);
  offerButtons(leads, choices, lead, (lead) => route.change({ lead }));
  fill(byId("controls"), (season || fires.length > 0) && leads, season && seasonSlider);
  if (season) showSeason(season, at, season.active);
}

function describe(view) {
  const { at, lead, mosaic: combined } = view;
  const isOld = combined && !at && api.now() - Date.parse(combined.issued) > MOSAIC_STALE_MS;
  fill(
    byId("badges"),
    at && chip(`Replay: ${time(at)}`, "past"),
    combined && !at && chip(`Shading made ${ago(combined.issued)}`, isOld ? "warn" : ""),
  );
  showLegend("Dots: expected growth in 24 h (ha)", GROWTH);
  addToLegend(`Shading: chance of fire in ${lead} h`, PROBABILITY, [
    key("Stale, or no forecast", STALE),
    hasPlaces() && key("Your places", PLACE, "ring"),
    mosaic.limitOf(view) && h("small", {}, mosaic.limitOf(view)),
  ]);
}

const newestIssue = (fires) => fires.reduce((newest, { issued }) => (issued > newest ? issued : newest), "");
const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const searched = (fire) => (fire.words ??= plain(`${fire.name} ${fire.id}`));

function summaryOf({ fires: all, status, town, at }, found) {
  if (!all.length) return at ? "No fire had a forecast then." : "Fires appear here as soon as a feed reports one.";
  if (!found.length) return status === "active" ? "No active fire matches. Try All." : "No fire matches.";
  if (found.length < all.length) return `Matching the search: ${count(found.length)}.`;
  return town ? "Nearest fire first." : "Ranked by expected growth.";
}

function entry(fire, at, metres) {
  const state = freshness(fire);
  const last = metres == null ? `seen ${ago(fire.last_observed)}` : towns.distanceWords(metres);
  const facts = [sizeWords(fire), !fire.confirmed && "unconfirmed", fire.status !== "active" && fire.status, last];
  const link = h(
    "a",
    { href: linkTo(fire.id, at), class: state !== "fresh" && "stale" },
    swatch(colourFor(fire)),
    h("b", {}, fire.name),
    h("b", { class: "end" }, growth(fire.expected_growth_ha)),
    h("small", {}, facts.filter(Boolean).join(" · ")),
    h(
      "small",
      { class: "end" },
      state === "fresh" ? "in 24 h" : chip(state === "none" ? "no forecast" : state, TONES[state]),
    ),
  );
  return h("li", {}, link);
}

/** Leaves out the widest band of longitude with no fire, which need not be the antimeridian's. */
function extentOf(fires) {
  const lons = Float64Array.from(fires.flatMap(({ bbox }) => [bbox[0], bbox[2]])).sort();
  const lats = Float64Array.from(fires.flatMap(({ bbox }) => [bbox[1], bbox[3]])).sort();
  const gaps = lons.map((lon, n) => lon - (n ? lons[n - 1] : lons.at(-1) - 360));
  const west = gaps.reduce((widest, gap, n) => (gap > gaps[widest] ? n : widest), 0);
  return boundsOf([lons[west], lats[0], lons.at(west - 1), lats.at(-1)]);
}
