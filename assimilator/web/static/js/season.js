// A replayed season: the moment that the map shows, and the slider through it.

import { fill, h, svg } from "./dom.js";
import { date, plural, time } from "./format.js";
import * as route from "./route.js";

const SETTLE_MS = 120;
const EARLIEST = Date.parse("1900-01-01");
const LATEST = Date.parse("2200-01-01");
let moments = [];
let settling = null;

export const isReplay = ({ season }) => Boolean(season?.opens_at);

/** As the API writes times, so that the two compare as text. Null if it is no time. */
export function timeOf(text) {
  const ms = Date.parse(/T[\d:.]+$/.test(text) ? `${text}Z` : text);
  return ms > EARLIEST && ms < LATEST ? new Date(ms).toISOString().replace(/\.\d+Z/, "Z") : null;
}

/** Null on a live store, which is always shown as it is now. */
export const momentOf = (asked, settings) =>
  isReplay(settings) ? (timeOf(asked.at) ?? settings.season.opens_at) : null;

const range = h("input", { type: "range", min: 0, "aria-label": "Day of the season", oninput: slide });
const bars = svg("svg", { class: "bars", preserveAspectRatio: "none", "aria-hidden": "true" });
const [ends, readout] = [h("div", { class: "ends" }), h("output")];
export const seasonSlider = [h("div", { class: "slider season" }, bars, range, ends), readout];

/** A drag asks the server only about where it rests. */
function slide() {
  const { time: at, active } = moments[range.value];
  describe(at, active);
  clearTimeout(settling);
  settling = setTimeout(() => {
    settling = null;
    if (range.isConnected) route.change({ at });
  }, SETTLE_MS);
}

function describe(at, active) {
  range.ariaValueText = `${time(at)}, ${plural(active, "active fire")}`;
  fill(readout, h("strong", {}, date(at)), h("small", {}, plural(active, "active fire")));
}

export function showSeason(season, at, active) {
  if (settling) return;
  moments = season.moments;
  range.max = moments.length - 1;
  range.value = Math.max(
    moments.findLastIndex((moment) => moment.time <= at),
    0,
  );
  const most = Math.max(...moments.map((moment) => moment.active));
  const heights = moments.map((moment, n) => `V${1 - moment.active / most}H${n + 0.5}`);
  bars.setAttribute("viewBox", `0 0 ${Math.max(moments.length - 1, 1)} 1`);
  fill(bars, svg("path", { d: `M0 1${heights.join("")}V1Z` }));
  fill(ends, h("span", {}, date(moments[0].time)), h("span", {}, date(moments.at(-1).time)));
  describe(at, active);
}
