// One fire's facts: its badges over the map, and the panel beside it.

import { areaChart } from "./charts.js";
import { OUTCOME } from "./colours.js";
import { alert, byId, chip, field, figures, fill, h, note, offer, table } from "./dom.js";
import { townsOf } from "./fire-towns.js";
import { ago, count, growth, hectares, percent, sizeWords, skill, time } from "./format.js";
import { TONES, freshness } from "./freshness.js";
import { key } from "./legend.js";
import { locator } from "./locator.js";
import { linkTo } from "./markers.js";
import * as route from "./route.js";
import { skillBadge } from "./skill.js";
import { windStrip } from "./wind.js";

const SIGNS = { raises: "▲", lowers: "▼", none: "●", unknown: "?" };
let isReplay = false;

const models = h("select", { onchange: () => route.change({ model: models.value }) });
const issues = h("select", { class: "wide", "aria-label": "Issue time", onchange: () => step(0) });
const earlier = h("button", { "aria-label": "Earlier forecast", onclick: () => step(1) }, "‹");
const later = h("button", { "aria-label": "Later forecast", onclick: () => step(-1) }, "›");
const block = (...children) => h("div", { class: "block" }, children);
const [facts, remarks, size, scores] = [block(), h("div"), block(), block()];
const [towns, why, wind] = [block(), block(), block()];
const choice = block(field("Model", models), h("div", { class: "row" }, earlier, issues, later), remarks);

/** On a live store the newest has no time in the address, so that it gives way to the next. */
function step(older) {
  issues.selectedIndex = Math.max(0, Math.min(issues.length - 1, issues.selectedIndex + older));
  route.change({ issued: issues.selectedIndex || isReplay ? issues.value : null });
}

export function showPanel(view) {
  const { fire, model, forecast, isPast } = view;
  isReplay = Boolean(view.at);
  const state = isReplay ? freshness(fire) : isPast ? "past" : freshness(model ?? fire);
  document.body.classList.toggle("stale", state === "stale" || state === "expired");
  fill(
    byId("badges"),
    h("strong", { class: "title" }, fire.name),
    !fire.confirmed && chip("Unconfirmed", TONES.stale),
    ageBadge(view, state),
    model && skillBadge(model, "persistence", 2),
  );
  if (!facts.isConnected) fill(byId("panel"), facts, choice, towns, why, wind, size, scores);
  fill(facts, factsOf(view), warnings(view, state));
  for (const part of [choice, towns, wind, size, scores]) part.hidden = !forecast;
  why.hidden = !forecast?.why.length;
  if (!forecast) return;
  offer(
    models,
    view.models.map(({ model }) => [model, model]),
    model.model,
  );
  const label = (issued, n) => [issued, `${n ? "Issued" : "Newest:"} ${time(issued)}`];
  offer(issues, [...view.issues].reverse().map(label), forecast.issued);
  earlier.disabled = forecast.issued === view.issues[0];
  later.disabled = !isPast;
  fill(remarks, remarksOn(view));
  fill(towns, townsOf(view));
  fill(why, h("h2", {}, "Why this forecast"), h("ul", { class: "why" }, forecast.why.map(reason)));
  fill(wind, windStrip(view));
  fill(size, sizeOf(view));
  fill(scores, scoresOf(view.models, model));
}

const reason = ({ effect, text }) => h("li", { class: effect }, h("i", { "aria-hidden": "true" }, SIGNS[effect]), text);

function ageBadge({ fire, forecast, at }, state) {
  if (state === "none") return chip("No forecast", TONES.none);
  if (state === "past") return chip(`Past forecast, issued ${time(forecast.issued)}`, "past");
  if (at && state === "fresh") return chip(`Replay: issued ${time(forecast.issued)}`, "past");
  const prefix = { fresh: "Issued", stale: "Stale: issued", expired: "Expired: issued" }[state];
  if (at) return chip(`Replay, ${time(at)} · ${prefix} ${ago(forecast.issued)}`, TONES[state]);
  return chip(`${prefix} ${ago(forecast.issued)} · fire seen ${ago(fire.last_observed)}`, TONES[state]);
}

function factsOf({ fire, at, isPast }) {
  const pairs = [
    [fire.has_perimeter ? (isPast ? "Burnt by then" : "Burnt so far") : "Reported size", sizeWords(fire)],
    fire.contained != null && ["Contained", percent(fire.contained)],
    ["Status", fire.status],
  ];
  return [
    locator(fire),
    h("a", { class: "back", href: route.link({ at }) }, "‹ All fires"),
    h("h1", {}, fire.name),
    figures(pairs.filter(Boolean)),
    fire.merged_into &&
      h("p", {}, "Now part of ", h("a", { href: linkTo(fire.merged_into, at) }, fire.merged_into)),
  ];
}

function warnings({ fire, model }, state) {
  const failures = fire.failures.filter((failure) => !model || [model.model, "task"].includes(failure.model));
  return [
    !fire.confirmed && alert("Only satellites have seen this heat. It may not be a wildfire.", "warn"),
    state === "stale" && alert("This forecast rests on old observations. The fire may have moved since.", "warn"),
    state === "expired" && alert("This forecast has run out. It says nothing of the fire today.", "bad"),
    failures.map(({ model, cause }) => alert(`The last update failed (${model}): ${cause}`, "bad")),
  ];
}

function remarksOn({ forecast, bands }) {
  const lacked = forecast.lacked.length ? ` Made without: ${forecast.lacked.join(", ").replaceAll("_", " ")}.` : "";
  return [
    forecast.perimeter_time
      ? note(`From the perimeter of ${time(forecast.perimeter_time)}.${lacked}`)
      : note("No perimeter is behind this forecast, and the fire's place is uncertain."),
    bands ? note("Click the map for the chance at a point.") : alert("This forecast's maps were not kept.", "warn"),
  ];
}

function sizeOf({ forecast, lead, outcome }) {
  const at = (level) => (entry) => entry.area_ha[forecast.quantiles.indexOf(level)];
  const [low, median, high] = [at(0.1), at(0.5), at(0.9)];
  const chosen = forecast.area.find((entry) => entry.lead_hours === lead);
  const points = forecast.area.map((entry) => ({
    hours: entry.lead_hours,
    low: low(entry),
    median: median(entry),
    high: high(entry),
  }));
  return [
    h("h2", {}, `Whole burn after ${lead} h`),
    h(
      "p",
      {},
      h("strong", {}, hectares(median(chosen))),
      ` (80% range ${count(low(chosen))} to ${hectares(high(chosen))})`,
    ),
    areaChart(points, lead, outcome && { ...outcome.properties, issued: forecast.issued }),
    outcome && note(key(`Mapped ${time(outcome.properties.time)}: `, OUTCOME), hectares(outcome.properties.area_ha)),
  ];
}

function scoresOf(models, chosen) {
  const columns = {
    Model: (row) => row.model,
    "In 24 h": (row) => growth(row.expected_growth_ha),
    Skill: (row) => skill(row.skill),
    Scored: (row) => row.scored,
  };
  return [
    h("h2", {}, "Newest forecasts, and skill on this fire"),
    table(columns, models, { isChosen: (row) => row === chosen }),
    note("Brier skill on ground that had not burned: 0 is no better than persistence (no growth), 1 is perfect."),
  ];
}
