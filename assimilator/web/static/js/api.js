// Reads the JSON API, and keeps the server's clock.

const TIMEOUT_MS = 30_000;
const MOST_KEPT = 64;
const recent = new Map();
const lasting = new Map();
let clockOffset = 0;

export class Refusal extends Error {}

/** A forecast's age must not depend on the viewer's clock being right. */
export const now = () => Date.now() + clockOffset;

function address(path, query) {
  const given = Object.entries(query).filter(([, value]) => value != null);
  return `api/${path.map(encodeURIComponent).join("/")}?${new URLSearchParams(given)}`;
}

async function request(url) {
  const reply = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  clockOffset = Date.parse(reply.headers.get("date")) - Date.now() || 0;
  if (reply.ok) return reply.json();
  const { detail } = await reply.json();
  throw reply.status < 500 ? new Refusal(detail) : new Error(detail);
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
