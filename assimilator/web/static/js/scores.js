// The scoreboard, with reliability diagrams.

import * as api from "./api.js";
import { reliabilityDiagram } from "./charts.js";
import { byId, card, fill, h, note, table } from "./dom.js";
import { count, decimal, percent, skill } from "./format.js";
import { SKILL_MEANING, TARGETS } from "./regions.js";

const FIRE_COLUMNS = {
  Model: (row) => row.model,
  "Brier skill": (row) => h("strong", {}, skill(row.brier_skill, 3)),
  "Fires with skill": (row) => percent(row.share_positive),
  Fires: (row) => count(row.fires),
  Forecasts: (row) => count(row.forecasts),
  "Threat score": (row) => decimal(row.threat),
  "Threat, new ground": (row) => decimal(row.growth_threat),
  Gilbert: (row) => decimal(row.gilbert),
  RPS: (row) => decimal(row.rps),
};
const DAILY_COLUMNS = {
  Lead: (row) => `${row.lead_hours} h`,
  Model: (row) => row.model,
  Skill: (row) => h("strong", {}, skill(row.skill, 3)),
  "Burned over stated": (row) => decimal(row.burned_over_stated),
  "Reliability gap": (row) => decimal(row.reliability_gap),
  Fires: (row) => count(row.fires),
  "Fire days": (row) => count(row.days),
  "Days still": (row) => percent(row.still),
  "No forecast": (row) => count(row.missing),
};
const DAILY_TITLES = { mapped: "Day by day: mapped fires", tracked: "Day by day: fires seen only as hot spots" };
const REGION_COLUMNS = {
  Region: (row) => row.region,
  Target: (row) => TARGETS[row.target].name,
  Model: (row) => row.model,
  Skill: (row) => h("strong", {}, skill(row.skill, 3)),
  "Fair skill": (row) => h("strong", {}, skill(row.fair_skill, 3)),
  Periods: (row) => count(row.periods),
  Score: (row) => `${row.score.toUpperCase()} ${decimal(row.value, 4)}`,
  "Brier skill": (row) => skill(row.brier_skill, 3),
  AUC: (row) => decimal(row.auc),
};

export const load = () => api.get(["scores"]);

export function show({ fires, daily, regions }) {
  const page = h(
    "div",
    { class: "page" },
    h("h1", {}, "Scores"),
    note("Each forecast is scored against observations that came after it."),
    fires.length + daily.length + regions.length === 0 &&
      card("Nothing yet", "Scores appear when a fire is mapped a second time, or has been followed for two days."),
    Object.entries(DAILY_TITLES).map(([kind, title]) => dailyCard(title, daily.filter((row) => row.perimeters === kind))),
    fires.length > 0 && [fireCard(fires), reliabilityCard(fires)],
    regions.length > 0 &&
      card("Regions", note(SKILL_MEANING), table(REGION_COLUMNS, regions)),
  );
  fill(byId("panel"), page);
}

function dailyCard(title, rows) {
  // The best model of each lead comes first.
  const models = rows.filter((row) => row.model !== "persistence" && row.reliability.length > 0);
  const best = models.filter((row, index) => row.lead_hours !== models[index - 1]?.lead_hours);
  const diagram = ({ model, lead_hours: lead, reliability }) =>
    h("figure", {}, h("h3", {}, `${model}, ${lead} h`), reliabilityDiagram(`the ${lead} h ${model}`, reliability));
  const caption = note(
    "The forecast that stood at each 00:00 UTC, whether the fire then grew or not. Skill is over no growth. ",
    "Burned over stated should be 1: above that, the model understates the danger.",
  );
  const diagrams = h("div", { class: "diagrams" }, best.map(diagram));
  return rows.length > 0 && card(title, caption, table(DAILY_COLUMNS, rows), diagrams);
}

const fireCard = (rows) =>
  card(
    "Fires",
    note(
      "Brier skill is the median fire's, on ground that had not burned: 0 is no better than persistence ",
      "(no growth), 1 is perfect. Lower is better for RPS, higher for the rest.",
    ),
    table(FIRE_COLUMNS, rows),
  );

function reliabilityCard(rows) {
  const diagram = ({ model, reliability }) =>
    h("figure", {}, h("h3", {}, model), reliabilityDiagram(model, reliability));
  const models = rows.filter((row) => row.model !== "persistence");
  const caption = note(
    "Of the ground given each chance, the share that then burned. Points on the dashed line are reliable; ",
    "above it, the model understates the danger. Larger points hold more cells.",
  );
  return models.length > 0 && card("Reliability", caption, h("div", { class: "diagrams" }, models.map(diagram)));
}
