// Every scale darkens steadily towards danger, so it reads without hue: for colour-blind eyes, and in print.

import { count, percent } from "./format.js";

const HEAT = ["#fdf0b8", "#fdd884", "#fbb257", "#f4843f", "#de5240", "#ad2c56", "#6b1a68"];
const EARTH = ["#722a04", "#9c3f05", "#c55b0b", "#e78222", "#f8ab45", "#fdd582", "#fff2c2"];

export const BURNT = "#4a4f56";
export const OUTCOME = "#1463ff";
export const HOT_SPOT = "#7ef0ff";
export const PLACE = "#0b3f8f";
export const STALE = "#d3d6d9";

/** Each colour starts at its level; with `upper`, it ends there. */
const scale = (levels, label, colours = HEAT, upper = false) => ({ levels, label, colours, upper });

export const PROBABILITY = scale([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9], percent);
export const ARRIVAL = scale([3, 6, 12, 24, 36, 48, 72], (hours) => `${hours} h`, EARTH, true);
export const GROWTH = scale([0, 10, 30, 100, 300, 1000, 3000], count);
export const FIRE_DAYS = scale([0.1, 0.5, 1, 2, 4, 8, 16], String);
export const FRACTION = scale([0.001, 0.003, 0.01, 0.03, 0.1, 0.25, 0.5], (share) => `${+(100 * share).toFixed(1)}%`);

/** Undefined below the first level. */
export const colourOf = ({ levels, colours }, value) => colours[levels.findLastIndex((level) => level <= value)];
