// The wind that a forecast knew: a dial on the map for the chosen lead, and a row of arrows in the panel.

import { fill, h, note, svg } from "./dom.js";
import { compass, count, hoursBetween, time } from "./format.js";
import { map } from "./map.js";

const NEAR_H = 3;
const STRIP_H = [0, 12, 24, 36, 48, 60, 72];
const dial = h("div", { class: "wind-dial" });
const control = Object.assign(L.control({ position: "topright" }), { onAdd: () => dial });
L.DomEvent.disableClickPropagation(dial);

const kmh = ({ speed }) => count(3.6 * speed);
const words = (wind) => (wind.speed < 0.3 ? "Calm" : `From the ${compass(wind.direction)}, ${kmh(wind)} km/h`);

/** It flies with the wind. */
const arrow = (wind) =>
  svg(
    "svg",
    { class: "arrow", viewBox: "-12 -12 24 24", role: "img", "aria-label": words(wind) },
    wind.speed < 0.3
      ? svg("circle", { r: 3 })
      : svg("path", { d: "M0 11 7 1 2 2.5V-11H-2V2.5L-7 1Z", transform: `rotate(${wind.direction})` }),
  );

function windAt({ wind, forecast }, lead) {
  const miss = (entry) => Math.abs(hoursBetween(forecast.issued, entry.time) - lead);
  return wind.filter((entry) => miss(entry) <= NEAR_H).sort((a, b) => miss(a) - miss(b))[0];
}

/** Where no wind is known for the lead, the last before it, with its own time. */
export function showWind(view) {
  const lead = view.layer === "arrival" ? 0 : view.lead;
  const after = (entry) => Math.round(hoursBetween(view.forecast.issued, entry.time));
  const exact = view.wind?.length && windAt(view, lead);
  const wind = exact || view.wind?.findLast((entry) => after(entry) <= lead);
  if (!wind) return hideWind();
  const hours = exact ? lead : after(wind);
  const when = hours > 0 ? `at +${hours} h` : hours < 0 ? `${-hours} h before issue` : "at issue";
  const from = h("small", {}, `Wind from ${compass(wind.direction)}`);
  fill(dial, arrow(wind), h("strong", {}, `${kmh(wind)} km/h`), from, h("small", {}, when));
  if (!dial.isConnected) control.addTo(map);
}

export const hideWind = () => control.remove();

export function windStrip(view) {
  const heading = h("h2", {}, "Wind");
  if (!view.wind) return [heading, note("The server gave no answer.")];
  if (!view.wind.length) return [heading, note("No wind was known for this forecast.")];
  const winds = STRIP_H.map((lead) => windAt(view, lead));
  const last = view.wind.at(-1);
  if (!winds.slice(1).some(Boolean)) {
    return [heading, h("p", {}, `${words(last)}.`), note(`Of ${time(last.time)}. No later wind was known.`)];
  }
  const cell = (wind, n) =>
    h(
      "li",
      { class: STRIP_H[n] === view.lead && "chosen" },
      h("small", {}, `${STRIP_H[n]} h`),
      wind ? [arrow(wind), h("b", { "aria-hidden": "true" }, kmh(wind))] : "–",
    );
  return [heading, h("ol", { class: "winds" }, winds.map(cell)), note("In km/h, at 10 m. Arrows fly with the wind.")];
}
