// A click on a forecast: the chance that the fire reaches that point, and when.

import * as api from "./api.js";
import { note, table } from "./dom.js";
import { chance, hours, percent, place, wrap } from "./format.js";
import { openPopup } from "./map.js";

const ARRIVALS_SHOWN = [0.1, 0.5];

export function askAbout(point, { fire, model, issued }) {
  const reach = api.getOnce(["fires", fire, "chance"], { model, issued, lon: wrap(point.lng), lat: point.lat });
  openPopup(point, place(point, 4), reach.then(reachWords));
}

export function reachWords(reach) {
  if (!reach.chance.length) return note(reach.note);
  const columns = { Within: (row) => `${row.lead_hours} h`, "Chance of fire": (row) => chance(row.probability) };
  const arrivals = reach.arrival.filter((row) => row.hours > 0 && ARRIVALS_SHOWN.includes(row.quantile));
  return [
    table(columns, reach.chance),
    arrivals.map((row) => note(`${percent(row.quantile)} chance of arrival within ${hours(row.hours)}`)),
  ];
}
