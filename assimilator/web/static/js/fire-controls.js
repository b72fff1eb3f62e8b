// Under the map: the switch between chance and arrival, and the lead-time slider.

import { byId, fill, h, offerButtons } from "./dom.js";
import { percent, time } from "./format.js";
import * as route from "./route.js";

let leads = [];
const range = h("input", {
  type: "range",
  min: 0,
  "aria-label": "Lead time",
  oninput: () => route.change({ lead: leads[range.value] }),
});
const [ticks, readout] = [h("div", { class: "ticks" }), h("output")];
const slider = h("div", { class: "slider" }, range, ticks);
const [layers, quantiles] = ["Layer", "Arrival"].map((name) =>
  h("div", { class: "switch", role: "group", "aria-label": name }),
);

export function showControls(view) {
  if (!view.forecast) return fill(byId("controls"));
  if (!slider.isConnected) fill(byId("controls"), layers, slider, quantiles, readout);
  offerButtons(
    layers,
    [
      ["probability", "Chance"],
      ["arrival", "Arrival"],
    ],
    view.layer,
    (layer) => route.change({ layer }),
  );
  const pace = (level) => [level, `${level < 0.5 ? "Early" : "Median"} (${percent(level)})`];
  offerButtons(quantiles, view.quantiles.map(pace), view.quantile, (quantile) => route.change({ quantile }));
  slider.hidden = readout.hidden = view.layer === "arrival";
  quantiles.hidden = !slider.hidden;
  leads = view.leads;
  range.max = leads.length - 1;
  range.value = leads.indexOf(view.lead);
  range.ariaValueText = `${view.lead} hours`;
  fill(
    ticks,
    leads.map((hours) => h("span", { class: hours === view.lead && "chosen" }, `${hours} h`)),
  );
  const valid = time(view.forecast.area[range.value].time);
  fill(readout, h("strong", {}, `Within ${view.lead} h`), h("small", {}, valid));
}
