// The chance from all fires together at one place: a click on the overview, or a town.

import * as api from "./api.js";
import { alert, figures, h, note } from "./dom.js";
import { chance, hours, wrap } from "./format.js";
import { linkTo } from "./markers.js";

export const LEADS = [24, 48, 72];
const METRES_A_DEGREE = 111_195;
const SIDES = 16;
const CAVEATS = {
  no_forecast: "A fire is near that has no valid forecast. Unknown is not safe.",
  partly: "Part of this place is beyond the forecast.",
};

export const chanceOf = (row, lead) => row[`chance_${lead}h`];

export async function exposureAt({ lat, lon, radius = 0 }, at) {
  const up = radius / METRES_A_DEGREE;
  const corner = (_, n) => {
    const angle = (2 * Math.PI * (n % SIDES)) / SIDES;
    return [wrap(lon + (up * Math.cos(angle)) / Math.cos((lat * Math.PI) / 180)), lat + up * Math.sin(angle)];
  };
  const geometry = radius
    ? { type: "Polygon", coordinates: [Array.from({ length: SIDES + 1 }, corner)] }
    : { type: "Point", coordinates: [wrap(lon), lat] };
  const body = JSON.stringify({ type: "FeatureCollection", features: [{ type: "Feature", properties: {}, geometry }] });
  const reply = await api.post(["exposure"], { name: "place.geojson", at }, body);
  return (await reply.json()).features[0].properties;
}

export function exposureWords(row, at) {
  if (row.coverage === "outside") return note("No fire's forecast reaches here within 72 h.");
  const arrivals = [
    ["10%", row.arrival_early_h],
    ["50%", row.arrival_median_h],
  ];
  return [
    chanceOf(row, LEADS[0]) != null && figures(LEADS.map((lead) => [`In ${lead} h`, chance(chanceOf(row, lead))])),
    CAVEATS[row.coverage] && alert(CAVEATS[row.coverage], "warn"),
    arrivals.map(([level, after]) => after > 0 && note(`${level} chance of arrival within ${hours(after)}`)),
    row.fire && note("Likeliest fire: ", h("a", { href: linkTo(row.fire, at) }, row.fire_name || row.fire)),
  ];
}
