// The scoreboard, with reliability diagrams.

import * as api from "./api.js";
import { reliabilityDiagram } from "./charts.js";
import { byId, card, fill, h, note, table } from "./dom.js";
import { count, decimal, percent, skill } from "./format.js";
import { TARGETS } from "./regions.js";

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
const REGION_COLUMNS = {
  Region: (row) => row.region,
  Target: (row) => TARGETS[row.target].name,
  Model: (row) => row.model,
  Skill: (row) => h("strong", {}, skill(row.skill, 3)),
  Periods: (row) => count(row.periods),
  Score: (row) => `${row.score.toUpperCase()} ${decimal(row.value, 4)}`,
  "Brier skill": (row) => skill(row.brier_skill, 3),
  AUC: (row) => decimal(row.auc),
};

export const load = () => api.get(["scores"]);

export function show({ fires, regions }) {
  const page = h(
    "div",
    { class: "page" },
    h("h1", {}, "Scores"),
    note("Each forecast is scored against the next observation, before any model has seen it."),
    fires.length + regions.length === 0 && card("Nothing yet", "Scores appear when a fire is mapped a second time."),
    fires.length > 0 && [fireCard(fires), reliabilityCard(fires)],
    regions.length > 0 &&
      card("Regions", note("Skill is over climatology: 0 is no better, 1 is perfect."), table(REGION_COLUMNS, regions)),
  );
  fill(byId("panel"), page);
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
