// The towns in reach of one fire, and the nearest others.

import { BURNT, PROBABILITY, colourOf } from "./colours.js";
import { h, note, table } from "./dom.js";
import { chance, compass, hours, roughly } from "./format.js";
import { swatch } from "./legend.js";
import { map, near, openPopup } from "./map.js";
import { reachWords } from "./place.js";
import * as route from "./route.js";

const LISTED = 6;
let [shown, unfoldedFor] = [null, null];

const where = (town) => (town.distance_km ? `${roughly(town.distance_km)}\u00a0km\u00a0${compass(town.bearing)}` : "at the burn");
const within = (town, lead) => town.chance.find((row) => row.lead_hours === lead)?.probability ?? 0;

const isReached = (town) => within(town, 0) >= 1;

function visit({ currentTarget }) {
  const town = shown.towns[currentTarget.value];
  const at = L.latLng(town.lat, near(town.lon, shown.fire.lon));
  if (!map.getBounds().contains(at)) map.fitBounds(map.getBounds().extend(at), { animate: false });
  const extent = note(`In any part of it, taken as ${roughly(town.radius_m / 1000)} km around its centre.`);
  openPopup(at, town.name, town.chance.length ? [reachWords(town), extent] : note("Beyond this forecast's grid."));
}

function unfold() {
  unfoldedFor = shown.fire.id;
  route.change({});
}

export function townsOf(view) {
  shown = view;
  const { towns, leads, fire } = view;
  const heading = h("h2", {}, "Towns in reach");
  if (!towns) return [heading, note("The server gave no answer.")];
  const name = (town) => h("button", { class: "link", value: towns.indexOf(town), onclick: visit }, town.name);
  const [reached, others] = [true, false].map((isIn) => towns.filter((town) => town.in_reach === isIn));
  const last = leads.at(-1);
  const cell = (lead) => (town) => {
    if (isReached(town)) return lead === last ? "" : [swatch(BURNT, "area"), "reached"];
    const colour = colourOf(PROBABILITY, within(town, lead));
    return [colour && swatch(colour, "area"), chance(within(town, lead))];
  };
  const first = view.lead === last ? 24 : view.lead;
  const columns = {
    Town: (town) => [name(town), h("small", {}, ` ${where(town)}`)],
    [`${first} h`]: cell(first),
    [`${last} h`]: cell(last),
    Early: (town) => !isReached(town) && hours(town.arrival.find(({ quantile }) => quantile === 0.1)?.hours),
  };
  const listed = unfoldedFor === fire.id ? reached : reached.slice(0, LISTED);
  const nearby = others.map((town, n) => [n > 0 && ", ", name(town), ` ${where(town)}`]);
  return [
    heading,
    reached.length ? table(columns, listed) : h("p", {}, `None has a chance of 1% within ${last} h.`),
    listed.length < reached.length && note(h("button", { class: "link", onclick: unfold }, `Show all ${reached.length}`)),
    reached.length > 0 && note("The chance of fire anywhere in the town's dotted circle. Early is when it reaches 10%."),
    nearby.length > 0 && note(reached.length ? "Next nearest: " : "Nearest: ", nearby, "."),
  ];
}
