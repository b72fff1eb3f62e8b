// One fire: gathers a forecast with what it knew and what then burned, and hands it to the map and the panel.

import * as api from "./api.js";
import { showControls } from "./fire-controls.js";
import { showOnMap } from "./fire-map.js";
import { showPanel } from "./fire-panel.js";
import { hoursBetween } from "./format.js";
import { isReplay, timeOf } from "./season.js";

export { layers } from "./fire-map.js";

const OUTLINES = 8;
const ARRIVAL_QUANTILES = [0.1, 0.5];

export async function load(asked, settings) {
  const path = ["fires", asked.fire];
  const newest = await api.get(path);
  const named = (name) => newest.models.find(({ model }) => model === name);
  const model = named(asked.model) ?? named(newest.default_model) ?? newest.models[0];
  const moment = isReplay(settings) && !asked.issued ? timeOf(asked.at) : null;
  const outlook = model ? await loadOutlook(path, newest, model, { issued: moment, ...asked }) : {};
  const { issued, perimeter_time } = outlook.forecast ?? {};
  // A replay is seen from the season's moment, or else from the forecast's own.
  const at = isReplay(settings) && issued ? (moment > issued ? moment : issued) : null;
  const then = at ?? (outlook.isPast ? issued : null);
  const [fire, { fires }, perimeters, hotSpots] = await Promise.all([
    then ? api.get(path, { at: then }).catch(() => newest) : newest,
    api.get(["fires"], { status: "active", at }),
    perimeter_time === null
      ? { type: "FeatureCollection", features: [] }
      : api.get([...path, "perimeters"], { until: perimeter_time, limit: OUTLINES }),
    api.get([...path, "hot-spots"], { until: outlook.isPast ? issued : null }),
  ]);
  const others = fires.filter(({ id }) => id !== fire.id);
  return { fire, at, others, model, models: newest.models, perimeters, hotSpots, ...outlook };
}

export function show(view) {
  document.title = `${view.fire.name} · Wildfire Assimilator`;
  showPanel(view);
  showControls(view);
  showOnMap(view);
}

async function loadOutlook(path, fire, { model }, asked) {
  const { issued: issues } = await api.get([...path, "forecasts"], { model });
  const issued = asked.issued ? (issues.findLast((time) => time <= asked.issued) ?? issues[0]) : issues.at(-1);
  const forecast = await api.getOnce([...path, "forecast"], { model, issued });
  const leads = forecast.area.map((entry) => entry.lead_hours);
  const layer = asked.layer === "arrival" ? "arrival" : "probability";
  const chosenLead = leads.find((hours) => String(hours) === asked.lead) ?? 24;
  const lead = layer === "arrival" ? leads.at(-1) : chosenLead;
  const quantile = ARRIVAL_QUANTILES.find((level) => String(level) === asked.quantile) ?? ARRIVAL_QUANTILES[0];
  const query = { model, issued, ...(layer === "arrival" ? { quantile } : { lead }) };
  const beside = (name) => api.getOnce([...path, name], { model, issued }).catch(() => ({}));
  const [bands, outcome, { towns }, { wind }] = await Promise.all([
    api.getOnce([...path, "forecast", layer], query).catch(ifThinned),
    loadOutcome(path, fire, forecast, lead),
    beside("towns"),
    beside("wind"),
  ]);
  const choices = { issues, leads, quantiles: ARRIVAL_QUANTILES, layer, lead, quantile };
  return { forecast, bands, outcome, towns, wind, isPast: issued !== issues.at(-1), ...choices };
}

function ifThinned(error) {
  if (error instanceof api.Refusal) return null;
  throw error;
}

/** The perimeter mapped nearest to the time that is forecast, among those that came after the forecast. */
async function loadOutcome(path, fire, forecast, lead) {
  const miss = (time) => Math.abs(hoursBetween(forecast.issued, time) - lead);
  const later = fire.perimeter_times.filter((time) => time > forecast.issued && time > (forecast.perimeter_time ?? ""));
  const [nearest] = later.sort((a, b) => miss(a) - miss(b));
  return nearest && (await api.get([...path, "perimeters"], { until: nearest, limit: 1 })).features[0];
}
