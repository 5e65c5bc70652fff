// Requests to the server, with the token if there is one.

const KEY = "failtrack-token";
const PATIENCE_MS = 30000;

// The server answered, and said no. The message is in its own words.
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
    this.aboutToken = status === 401 || status === 403;
  }
}

export const hasToken = () => sessionStorage.getItem(KEY) !== null;

// A header carries bytes, not text.
const asBytes = (token) => String.fromCharCode(...new TextEncoder().encode(token));

export const setToken = (token) => sessionStorage.setItem(KEY, asBytes(token));

export const forgetToken = () => sessionStorage.removeItem(KEY);

export const search = (query) => new URLSearchParams(Object.entries(query).filter(([, value]) => value != null));

async function refusal(response) {
  const body = await response.json().catch(() => null);
  const refused = body?.refused?.map(({ field, reason }) => (field && !reason.startsWith(field) ? `${field}: ${reason}` : reason));
  return new Refusal(response.status, refused?.join("; ") || body?.detail || `the server answered with status ${response.status}`);
}

// A `token` stands in for this tab's own, in this request only.
export async function request(method, path, { query = {}, body, token } = {}) {
  const bearer = token ? asBytes(token) : sessionStorage.getItem(KEY);
  const response = await fetch(new URL(`../v1/${path}?${search(query)}`, import.meta.url), {
    method,
    headers: { ...(bearer === null ? {} : { Authorization: `Bearer ${bearer}` }), ...(body ? { "Content-Type": "application/json" } : {}) },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (!response.ok) throw await refusal(response);
  return response;
}

export const get = async (path, query) => (await request("GET", path, { query })).json();
