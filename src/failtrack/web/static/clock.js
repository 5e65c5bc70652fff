// The server's clock, by which alerts and silences go. The browser's may be wrong.

let ahead = 0;

export function setClock(time) {
  ahead = Date.parse(time) - Date.now();
}

export const now = () => Date.now() + ahead;

export const iso = (ms) => new Date(ms).toISOString();
