// Long lists are shown a page at a time, and always say how long they are.

import { button, fill, span } from "./dom.js";
import { plural, whole } from "./words.js";

// `go` takes the offset of the page that is wanted.
export function showPager(container, { offset, size, total }, noun, go) {
  container.hidden = total <= size;
  const step = (text, to) => {
    const possible = to >= 0 && to < total;
    // A button that is really disabled would drop the focus at the last page.
    return Object.assign(button(text, `${noun}s`, () => possible && go(to)), { ariaDisabled: String(!possible) });
  };
  const shown = `${whole(offset + 1)} to ${whole(Math.min(offset + size, total))} of ${plural(total, noun)}`;
  fill(container, span("", shown), step("Previous", offset - size), step("Next", offset + size));
}

export const lastOffset = (total, size) => Math.floor(Math.max(total - 1, 0) / size) * size;

// For a list that the browser has whole. `show` takes the rows of one page; a new `subject` starts at the first.
export function paged(container, noun, size, show) {
  let [offset, shown] = [0, null];
  return function turn(rows, subject) {
    offset = subject === shown ? Math.min(offset, lastOffset(rows.length, size)) : 0;
    shown = subject;
    show(rows.slice(offset, offset + size));
    showPager(container, { offset, size, total: rows.length }, noun, (to) => {
      offset = to;
      turn(rows, subject);
    });
  };
}
