// What is being looked at lives in the address, so that it can be bookmarked and shared.

const KEYS = ["system", "release"];

export function place() {
  const given = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(KEYS.map((key) => [key, given.get(key)]));
}

// The address of the present place with some changes; null takes a key out.
export function link(changes) {
  return `#${new URLSearchParams(Object.entries({ ...place(), ...changes }).filter(([, value]) => value !== null))}`;
}
