// A click on a forecast: the chance that the fire reaches that point, and when.

import * as api from "./api.js";
import { h, note, table } from "./dom.js";
import { chance, count, percent, place, wrap } from "./format.js";
import { map } from "./map.js";

const ARRIVALS_SHOWN = [0.1, 0.5];

export async function askAbout(point, { fire, model, issued }) {
  const title = h("h3", {}, place(point, 4));
  const popup = L.popup({ minWidth: 190 })
    .setLatLng(point)
    .setContent(h("div", {}, title, note("Loading…")));
  popup.openOn(map);
  const body = await api
    .getOnce(["fires", fire, "chance"], { model, issued, lon: wrap(point.lng), lat: point.lat })
    .then(answer, () => note("The server gave no answer."));
  popup.setContent(h("div", {}, title, body));
}

function answer(reach) {
  if (!reach.chance.length) return note(reach.note);
  const columns = { Within: (row) => `${row.lead_hours} h`, "Chance of fire": (row) => chance(row.probability) };
  const arrivals = reach.arrival.filter(({ quantile, hours }) => hours > 0 && ARRIVALS_SHOWN.includes(quantile));
  return [
    table(columns, reach.chance),
    arrivals.map(({ quantile, hours }) =>
      note(`${percent(quantile)} chance of arrival within ${count(Math.ceil(hours))} h`),
    ),
  ];
}
