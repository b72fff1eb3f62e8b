import { now } from "./api.js";

/** "fresh", "stale" or "expired", of a fire or of one model's newest forecast; "none" with no forecast. */
export function freshness({ stale_at, expires_at }) {
  if (!stale_at) return "none";
  return now() >= Date.parse(expires_at) ? "expired" : now() >= Date.parse(stale_at) ? "stale" : "fresh";
}

export const TONES = { fresh: "", stale: "warn", expired: "bad", none: "warn" };
