// Calls to the broker's HTTP routes, and the token that goes with them.

const TOKEN = "discsp-token";

/** A request that failed. The status is 0 if the broker gave no answer. */
export class Refusal extends Error {
  constructor(status, cause) {
    super(cause);
    this.status = status;
  }
}

export const token = {
  get: () => sessionStorage.getItem(TOKEN),
  set: (text) => sessionStorage.setItem(TOKEN, text),
  forget: () => sessionStorage.removeItem(TOKEN),
};

// A double would round a value past 2^53 into a wrong answer. So long integers cross JSON.parse and JSON.stringify
// as strings behind a NUL, and are BigInts on this side.
const LONG = /^-?\d{16,}$/;
const MARKED = /^\0-?\d+$/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

function parse(text) {
  if (!/[ :,[]-?\d{16}/.test(text)) return JSON.parse(text);
  const marked = text.replace(STRING_OR_NUMBER, (word) => (LONG.test(word) ? `"\\u0000${word}"` : word));
  const revive = (_, value) => (typeof value === "string" && MARKED.test(value) ? BigInt(value.slice(1)) : value);
  return JSON.parse(marked, revive);
}

export function stringify(data) {
  const marked = JSON.stringify(data, (_, value) => (typeof value === "bigint" ? `\0${value}` : value));
  return marked.replace(/"\\u0000(-?\d+)"/g, "$1");
}

/** The body of a route's answer. The path is relative, so that a proxy may serve the broker under a prefix. */
export async function call(path, request = {}) {
  const headers = token.get() ? { Authorization: `Bearer ${token.get()}` } : {};
  let answer, text;
  try {
    // Under the page's own referrer policy, some browsers would send `Origin: null`, which the broker refuses.
    answer = await fetch(`api/${path}`, { headers, referrerPolicy: "same-origin", ...request });
    text = await answer.text();
  } catch {
    throw new Refusal(0, "the broker does not answer");
  }
  if (answer.ok) return text;
  const ours = answer.headers.get("Content-Type")?.startsWith("application/json");
  throw new Refusal(answer.status, ours ? JSON.parse(text).error : `the answer was HTTP ${answer.status}`);
}

const PATIENCE = 30_000;

export const get = async (path) => parse(await call(path, { signal: AbortSignal.timeout(PATIENCE) }));
export const post = async (path, body) => parse(await call(path, { method: "POST", body }));
export const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;
