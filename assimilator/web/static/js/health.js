// The service and its feeds.

import * as api from "./api.js";
import { alert, byId, card, chip, figures, fill, h, note, table } from "./dom.js";
import { ago, count, span } from "./format.js";

const STATES = {
  healthy: ["Live", "The service is running, and its feeds and forecasts are fresh."],
  unhealthy: ["Needs attention", "Forecasts may be missing or out of date."],
  stopped: ["Service stopped", "No new observations are coming in."],
  "never run": ["Not live", "No service has run on this store, so it has no feeds. Its forecasts come from a replay."],
};
const TONES = { ok: "good", waiting: "", degraded: "warn", failing: "warn", stale: "bad" };
const FEED_COLUMNS = {
  Feed: (feed) => feed.name,
  State: (feed) => chip(feed.state, TONES[feed.state]),
  "Last good poll": (feed) => ago(feed.last_success),
  "Newest observation": (feed) => ago(feed.newest_observation),
  Every: (feed) => span(feed.every_s),
  Kind: (feed) => feed.kind,
  Cause: (feed) => feed.error || feed.degraded,
};

export const load = () => api.get(["health"]);

export function showBadge(health) {
  const label = health ? STATES[health.state][0] : "No connection";
  Object.assign(byId("service"), { className: health?.state ?? "unhealthy", ariaLabel: label });
  fill(byId("service"), h("span", {}, label));
}

export function show(health) {
  const [title, meaning] = STATES[health.state];
  const work = () => [
    ["Last sign of life", ago(health.time)],
    ["Started", ago(health.started)],
    ["Updates waiting", count(health.backlog)],
  ];
  const page = h(
    "div",
    { class: "page" },
    h("h1", {}, title),
    note(meaning),
    health.problems.map((problem) => alert(problem, "bad")),
    health.time && [
      card("Feeds", table(FEED_COLUMNS, health.feeds, { words: true })),
      card("Service", figures(work())),
    ],
  );
  fill(byId("panel"), page);
}
