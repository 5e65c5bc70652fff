// Keeps something that is costly to fetch up to date, without asking for it at every poll.

// Returns a function that is called at every poll. It runs `load` when `view` (what is looked at) or `signs` (cheap hints
// that it has changed) differ from the last time, after `patience` milliseconds, and after the user has changed anything.
// `load` gets a function that tells whether its view is still the one wanted.
export function refresher(load) {
  let [last, running, changes] = [{}, null, 0];
  addEventListener("themed", () => changes++);
  addEventListener("changed", () => {
    changes++;
    // In a cluster an event takes a moment to reach the figures.
    for (const delay of [1500, 4000, 8000]) setTimeout(() => changes++, delay);
  });
  return ({ view, signs, patience }, ...given) => {
    const next = { view: JSON.stringify(view), signs: JSON.stringify([signs, changes]), at: Date.now() };
    if (next.view === last.view && (running || (next.signs === last.signs && next.at - last.at < patience))) return running;
    last = next;
    running = load(() => last === next, ...given).finally(() => last === next && (running = null));
    return running;
  };
}
