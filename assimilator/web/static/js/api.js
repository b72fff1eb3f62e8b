// Reads the JSON API, and keeps the server's clock.

const TIMEOUT_MS = 30_000;
const UPLOAD_TIMEOUT_MS = 300_000;
const MOST_KEPT = 128;
const recent = new Map();
const lasting = new Map();
let clockOffset = 0;
let replayed = null;

export class Refusal extends Error {}

/** A forecast's age must not depend on the viewer's clock being right. */
export const now = () => replayed ?? Date.now() + clockOffset;

/** In a replay, ages count from the moment shown. With no `time`, the clock runs again. */
export const stopClockAt = (time) => (replayed = time ? Date.parse(time) : null);

function address(path, query) {
  const given = Object.entries(query).filter(([, value]) => value != null);
  return `api/${path.map(encodeURIComponent).join("/")}?${new URLSearchParams(given)}`;
}

async function send(url, options) {
  // An address with a password in it would pass it on to a relative one, which `fetch` refuses.
  const reply = await fetch(new URL(url, location.origin + location.pathname), options);
  if (reply.ok) return reply;
  const { detail } = await reply.json();
  throw reply.status < 500 ? new Refusal(detail) : new Error(detail);
}

async function request(url) {
  const reply = await send(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  // The base map's answers may come from the browser's cache, with an old date.
  if (url.startsWith("api/")) clockOffset = Date.parse(reply.headers.get("date")) - Date.now() || 0;
  return reply.json();
}

function ask(answers, url) {
  const answer = answers.get(url) ?? request(url);
  answers.delete(url);
  answers.set(url, answer);
  answer.catch(() => answers.delete(url));
  if (answers.size > MOST_KEPT) answers.delete(answers.keys().next().value);
  return answer;
}

/** Until `forget`, the same question gives the same object. */
export const get = (path, query = {}) => ask(recent, address(path, query));
export const forget = () => recent.clear();

/** For what never changes. */
export const getOnce = (path, query = {}) => ask(lasting, address(path, query));

export const baseMap = (name, query) => request(`basemap/${name}?${new URLSearchParams(query)}`);

/** Gives the reply itself, which need not be JSON. */
export const post = (path, query, body) =>
  send(address(path, query), { method: "POST", body, signal: AbortSignal.timeout(UPLOAD_TIMEOUT_MS) });
