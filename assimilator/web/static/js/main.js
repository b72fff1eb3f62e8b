// Shows the view that the address names, and keeps it fresh.
// A view's `load(route, settings)` fetches all that it needs, and its `show(data, route)` then draws at once.

import * as api from "./api.js";
import { showCredits } from "./credits.js";
import { byId, fill, h } from "./dom.js";
import * as fire from "./fire.js";
import * as health from "./health.js";
import { keepingFocus } from "./keyboard.js";
import { map, showBase, unframe } from "./map.js";
import * as overview from "./overview.js";
import { offerPlaces } from "./places.js";
import * as regions from "./regions.js";
import * as route from "./route.js";
import * as scores from "./scores.js";

const REFRESH_MS = 15_000;
const TABS = new Map(Object.entries({ regions, scores, health }));
let shown = null;
let turn = 0;
let waiting = false;

const refused = {
  show: (error) =>
    fill(byId("panel"), h("div", { class: "page" }, h("h1", {}, error.message), h("a", { href: "#" }, "All fires"))),
};

function enter(view, tab) {
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.dataset.view === tab ? "page" : null;
  if (view === shown?.view) return;
  shown?.view.layers?.remove();
  view.layers?.addTo(map);
  offerPlaces(view === overview || view === fire);
  map.closePopup();
  for (const id of ["panel", "badges", "legend", "controls"]) fill(byId(id));
  document.title = "Wildfire Assimilator";
  document.body.classList.remove("stale");
  const main = document.querySelector("main");
  main.classList.toggle("no-map", !view.layers);
  main.scrollTop = byId("panel").scrollTop = 0;
}

function display(view, data, asked) {
  api.stopClockAt(view === overview || view === fire ? data.at : null);
  keepingFocus(() => {
    enter(view, TABS.has(asked.view) ? asked.view : "fires");
    shown = { view, data, asked };
    view.show(data, asked);
  });
}

async function load(view, asked) {
  const settings = await api.get(["map"]);
  showBase(settings);
  showCredits(settings.credits);
  return view.load(asked, settings);
}

async function render() {
  const [asked, mine] = [route.current(), ++turn];
  const view = TABS.get(asked.view) ?? (asked.fire ? fire : overview);
  waiting = true;
  const [loaded, service] = await Promise.allSettled([load(view, asked), api.get(["health"])]);
  if (mine !== turn) return;
  waiting = false;
  const isLost = loaded.reason && !(loaded.reason instanceof api.Refusal);
  byId("map").classList.remove("waiting");
  byId("trouble").hidden = !isLost;
  fill(byId("trouble"), isLost && "No data is coming from the server. What you see is no longer being updated.");
  health.showBadge(service.value);
  if (!isLost) display(loaded.reason ? refused : view, loaded.reason ?? loaded.value, asked);
  else if (shown) display(shown.view, shown.data, shown.asked); // its ages still grow
}

function refresh() {
  if (document.hidden || waiting) return;
  api.forget();
  render();
}

function navigate() {
  byId("map").classList.add("waiting");
  render();
}

addEventListener("viewchange", navigate);
addEventListener("hashchange", () => {
  unframe();
  navigate();
});
document.addEventListener("visibilitychange", refresh);
setInterval(refresh, REFRESH_MS);
render();
