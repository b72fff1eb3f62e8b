// Regional forecasts: fire days for a month, or burned fraction for a year.

import * as api from "./api.js";
import { cellLayer, locate } from "./cells.js";
import { FIRE_DAYS, FRACTION, PROBABILITY } from "./colours.js";
import { byId, chip, field, fill, h, note, offer, table } from "./dom.js";
import { chance, month, place, roughly, skill } from "./format.js";
import { showLegend } from "./legend.js";
import { boundsOf, frame, map } from "./map.js";
import * as route from "./route.js";
import { skillBadge } from "./skill.js";

export const TARGETS = {
  fire_days: {
    name: "Fire days",
    meaning: "The number of days in the month on which satellites detect a vegetation fire in a cell.",
    mean: "Expected fire days",
    scale: FIRE_DAYS,
    period: month,
    amount: roughly,
  },
  burned_fraction: {
    name: "Burned fraction",
    meaning: "The share of a cell's whole area that burns in the year.",
    mean: "Expected share burned",
    scale: FRACTION,
    period: (start) => start.slice(0, 4),
    amount: (share) => `${roughly(100 * share)}%`,
  },
};
export const SKILL_MEANING =
  "Skill is over climatology: 0 is no better, 1 is perfect. Smoothing a short record earns some. " +
  "Fair skill is over a climatology as good as a very long record, so only real information lifts it above 0.";
const ANY_FIRE = "Chance of any fire";

export const layers = L.layerGroup();
let shown = null;

const select = (name) => h("select", { onchange: (event) => route.change({ [name]: event.target.value }) });
const [targets, models, periods, fields] = ["target", "model", "period", "layer"].map(select);
const regions = h("select", {
  onchange: () => (location.hash = route.link({ view: "regions", region: regions.value })),
});
const [heading, scores] = [h("div", { class: "block" }), h("div", { class: "block" })];
const choices = Object.entries({ Region: regions, Forecast: targets, Model: models, Period: periods, Show: fields });
const choice = h(
  "div",
  { class: "block" },
  choices.map(([label, control]) => field(label, control)),
);

export async function load(asked) {
  const { forecasts: all } = await api.get(["regions"]);
  if (!all.length) return null;
  const narrow = (rows, name) =>
    rows.filter((row) => row[name] === (rows.find((r) => r[name] === asked[name]) ?? rows[0])[name]);
  const inRegion = narrow(all, "region");
  const rivals = narrow(inRegion, "target");
  const [chosen] = narrow(rivals, "model");
  const period = chosen.periods.includes(asked.period) ? asked.period : chosen.periods.at(-1);
  const grid = await api.getOnce(["regions", chosen.region, chosen.target], { model: chosen.model, period });
  return { all, inRegion, rivals, chosen, grid, layer: asked.layer === "chance" ? "chance" : "mean" };
}

export function show(view) {
  if (view) {
    showPanel(view);
    showOnMap(view);
  } else {
    const how = note(
      "Add a [[regions]] table to the config, or run ",
      h("code", {}, "assimilator replay --region"),
      ".",
    );
    fill(byId("panel"), h("div", { class: "block" }, h("h1", {}, "No regional forecasts"), how));
    frame("no regions", boundsOf([-160, -50, 170, 65]));
  }
}

function showPanel({ all, inRegion, rivals, chosen, grid, layer }) {
  const target = TARGETS[chosen.target];
  const distinct = (rows, name, label = String) =>
    [...new Set(rows.map((row) => row[name]))].map((value) => [value, label(value)]);
  if (!choice.isConnected) fill(byId("panel"), heading, choice, scores);
  fill(heading, h("h1", {}, `${target.name}, ${target.period(grid.period)}`), note(target.meaning));
  offer(regions, distinct(all, "region"), chosen.region);
  offer(
    targets,
    distinct(inRegion, "target", (name) => TARGETS[name].name),
    chosen.target,
  );
  offer(models, distinct(rivals, "model"), chosen.model);
  offer(periods, chosen.periods.map((start) => [start, target.period(start)]).reverse(), grid.period);
  offer(
    fields,
    [
      ["mean", target.mean],
      ["chance", ANY_FIRE],
    ],
    layer,
  );
  const columns = {
    Model: (row) => row.model,
    Skill: (row) => skill(row.skill, 3),
    "Fair skill": (row) => skill(row.fair_skill, 3),
    Scored: (row) => row.scored,
  };
  fill(
    scores,
    h("h2", {}, "Skill in this region"),
    table(columns, rivals, { isChosen: (row) => row === chosen }),
    note(SKILL_MEANING),
  );
  const isOver = api.now() >= Date.parse(grid.ends);
  fill(
    byId("badges"),
    chip(`${isOver ? "Past forecast" : "Forecast"} for ${target.period(grid.period)}`, isOver ? "past" : ""),
    skillBadge(chosen, "climatology", 3),
    chosen.model !== "climatology" && chosen.fair_skill != null && fairBadge(chosen.fair_skill),
  );
}

function fairBadge(value) {
  const sign = Math.sign(Number(value.toFixed(3)));
  const verdict = ["worse", "no better", "better"][sign + 1];
  return chip(`Fair skill ${skill(value, 3)}: ${verdict} than a long record`, sign > 0 ? "good" : "warn");
}

function showOnMap({ chosen, grid, layer }) {
  const target = TARGETS[chosen.target];
  const [title, scale] = layer === "chance" ? [ANY_FIRE, PROBABILITY] : [target.mean, target.scale];
  const [rows, columns] = [grid.mean.length, grid.mean[0].length];
  const bounds = boundsOf([grid.west, grid.south, grid.west + columns * grid.step, grid.south + rows * grid.step]);
  showLegend(`${title}, by ${+grid.step.toFixed(3)}° cell`, scale);
  frame(`region ${chosen.region}`, bounds, 9);
  if (grid === shown?.grid && layer === shown.layer) return;
  shown = { grid, layer, target };
  map.closePopup();
  layers.clearLayers().addLayer(cellLayer(grid, grid[layer], scale));
  layers.addLayer(
    L.rectangle(bounds, { color: "#59636e", weight: 1, dashArray: "4 4", fill: false, interactive: false }),
  );
}

map.on("click", ({ latlng }) => {
  if (!shown || !map.hasLayer(layers)) return;
  const { grid, target } = shown;
  const [row, column] = locate(grid, latlng);
  const mean = grid.mean[row]?.[column];
  const lines = () => [`${target.mean}: ${target.amount(mean)}`, `${ANY_FIRE}: ${chance(grid.chance[row][column])}`];
  const body = mean == null ? note("There is no forecast here.") : lines().map((line) => h("p", {}, line));
  map.openPopup(h("div", {}, h("h3", {}, place(latlng, 2)), body), latlng);
});
