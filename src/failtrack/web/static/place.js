// What is being looked at lives in the address, so that it can be bookmarked and shared.

const KEYS = ["system", "release", "from", "to"];

export function place() {
  const given = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(KEYS.map((key) => [key, given.get(key)]));
}

// The address of the present place with some changes; null takes a key out.
export function link(changes) {
  return `#${new URLSearchParams(Object.entries({ ...place(), ...changes }).filter(([, value]) => value !== null))}`;
}

const UNIT_MS = { h: 3.6e6, d: 8.64e7 };

// `from` is a time, or a length such as 24h or 7d that ends now.
export function range(now) {
  const { from, to } = place();
  const [, count, unit] = /^(\d{1,5})([hd])$/.exec(from) ?? [];
  return { from: unit ? new Date(Date.parse(to ?? now) - count * UNIT_MS[unit]).toISOString() : from, to };
}
