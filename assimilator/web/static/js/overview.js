// All fires: a ranked list with search, beside a map of dots.

import * as api from "./api.js";
import { GROWTH, STALE } from "./colours.js";
import { byId, chip, fill, h, note, offer } from "./dom.js";
import { ago, count, growth, hectares, plural } from "./format.js";
import { TONES, freshness } from "./freshness.js";
import { key, showLegend, swatch } from "./legend.js";
import { boundsOf, frame } from "./map.js";
import { colourFor, fireMarkers } from "./markers.js";
import * as route from "./route.js";

const PAGE = 100;
const markers = fireMarkers();
export const layers = markers.layer;
let listed = PAGE;

const search = h("input", {
  type: "search",
  placeholder: "Search by name or id",
  "aria-label": "Search fires",
  oninput: () => route.change({ q: search.value }),
});
const status = h("select", { "aria-label": "Status", onchange: () => route.change({ status: status.value }) });
const more = h("button", {
  onclick() {
    listed += PAGE;
    route.change({});
  },
});
const [heading, summary, list] = [h("h1"), note(), h("ol", { class: "fires" })];
const panel = [
  h("div", { class: "block" }, heading, summary, h("div", { class: "row" }, search, status)),
  list,
  h("div", { class: "block" }, more),
];

export async function load(asked) {
  const active = await api.get(["fires"], { status: "active" });
  const status = asked.status === "all" || (!asked.status && !active.fires.length) ? "all" : "active";
  return { status, fires: (await api.get(["fires"], { status })).fires };
}

export function show(data, asked) {
  const words = plain(asked.q ?? "").split(/\s+/);
  const fires = data.fires.filter((fire) => words.every((word) => plain(`${fire.name} ${fire.id}`).includes(word)));
  if (!list.isConnected) fill(byId("panel"), panel);
  if (document.activeElement !== search) search.value = asked.q ?? "";
  offer(
    status,
    [
      ["active", "Active"],
      ["all", "All"],
    ],
    data.status,
  );
  fill(heading, plural(data.fires.length, data.status === "all" ? "fire" : "active fire"));
  fill(summary, summaryOf(data, fires));
  fill(list, fires.slice(0, listed).map(entry));
  fill(more, `Show more of the ${count(fires.length)}`);
  more.hidden = fires.length <= listed;
  showLegend("Expected growth in 24 h (ha)", GROWTH, [key("Stale, or no forecast", STALE)]);
  const extent = data.fires.length ? extentOf(data.fires) : null;
  frame(`fires ${Boolean(extent)}`, extent?.pad(0.25) ?? boundsOf([-160, -50, 170, 65]), 7);
  markers.show(fires);
}

const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

function summaryOf({ fires: all, status }, found) {
  if (!all.length) return "Fires appear here as soon as a feed reports one.";
  if (!found.length && status === "active") return "None matches. Choose All to search the other fires too.";
  if (found.length < all.length) return `Matching the search: ${count(found.length)}.`;
  return "Ranked by expected growth.";
}

function entry(fire) {
  const state = freshness(fire);
  const facts = [hectares(fire.area_ha), fire.status !== "active" && fire.status, `seen ${ago(fire.last_observed)}`];
  const link = h(
    "a",
    { href: route.link({ fire: fire.id }), class: state !== "fresh" && "stale" },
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
  const lons = fires.map((fire) => fire.lon).sort((a, b) => a - b);
  const lats = fires.map((fire) => fire.lat).sort((a, b) => a - b);
  const gaps = lons.map((lon, n) => lon - (n ? lons[n - 1] : lons.at(-1) - 360));
  const west = gaps.reduce((widest, gap, n) => (gap > gaps[widest] ? n : widest), 0);
  return boundsOf([lons[west], lats[0], lons.at(west - 1), lats.at(-1)]);
}
