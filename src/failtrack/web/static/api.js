// Requests to the server, with the token if there is one.

const KEY = "failtrack-token";
const PATIENCE_MS = 30000;

export class Unauthorized extends Error {}

export const hasToken = () => sessionStorage.getItem(KEY) !== null;

export function setToken(token) {
  // A header carries bytes, not text.
  sessionStorage.setItem(KEY, String.fromCharCode(...new TextEncoder().encode(token)));
}

export async function get(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== null);
  const response = await fetch(`v1/${path}?${new URLSearchParams(given)}`, {
    headers: hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(KEY)}` } : {},
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (response.status === 401) throw new Unauthorized();
  const body = await response.json();
  if (!response.ok) throw new Error(body.detail);
  return body;
}
