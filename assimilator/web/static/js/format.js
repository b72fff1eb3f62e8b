// Numbers and times as people read them.

import { now } from "./api.js";

export const HOUR_MS = 3_600_000;
const NONE = "–";
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const rough = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });
const dates = (options) => new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", ...options });
const day = dates({ day: "numeric", month: "short", year: "numeric" });
const clock = dates({ hour: "2-digit", minute: "2-digit" });
const months = dates({ month: "long", year: "numeric" });

export const count = (value) => whole.format(value);
export const roughly = (value) => rough.format(value);
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const hectares = (value) => `${value < 10 ? roughly(value) : count(value)} ha`;
export const growth = (value) => (value == null ? NONE : `+${roughly(Math.round(value * 10) / 10)} ha`);
export const decimal = (value, digits = 3) => (value == null ? NONE : value.toFixed(digits));
export const percent = (share) => (share == null ? NONE : `${count(100 * share)}%`);

/** No model here is good enough to promise "never" or "certainly". */
export const chance = (share) => (share < 0.01 ? "<1%" : share > 0.99 ? ">99%" : percent(share));

export function skill(value, digits = 2) {
  if (value == null) return NONE;
  const size = Math.abs(value).toFixed(digits);
  return Number(size) === 0 ? size : `${value > 0 ? "+" : "−"}${size}`;
}

export const hours = (after) => (after == null ? NONE : `${count(Math.ceil(after))} h`);
export const compass = (degrees) => ["N", "NE", "E", "SE", "S", "SW", "W", "NW"][Math.round(degrees / 45) % 8];
export const date = (when) => day.format(new Date(when));
export const time = (when) => `${day.format(new Date(when))}, ${clock.format(new Date(when))} UTC`;
export const month = (when) => months.format(new Date(when));
export const hoursBetween = (start, end) => (Date.parse(end) - Date.parse(start)) / HOUR_MS;

export function span(seconds) {
  const units = [
    [365.25 * 86400, "years"],
    [86400, "days"],
    [3600, "h"],
    [60, "min"],
  ];
  const [size, name] = units.find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${name}`;
}

export function ago(when) {
  if (!when) return "never";
  const seconds = (now() - Date.parse(when)) / 1000;
  return seconds < -120 ? `${span(-seconds)} from now` : seconds < 120 ? "just now" : `${span(seconds)} ago`;
}

export const wrap = (lon) => lon - 360 * Math.round(lon / 360);
export const latitude = (lat, digits) => `${Math.abs(lat).toFixed(digits)}°${lat < 0 ? "S" : "N"}`;
export const longitude = (lon, digits) => `${Math.abs(wrap(lon)).toFixed(digits)}°${wrap(lon) < 0 ? "W" : "E"}`;
export const place = ({ lat, lng }, digits) => `${latitude(lat, digits)} ${longitude(lng, digits)}`;

export const sizeWords = (fire) => (fire.has_perimeter || fire.area_ha ? hectares(fire.area_ha) : "size unknown");
