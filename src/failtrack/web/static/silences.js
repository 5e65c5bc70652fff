// Silences: adding one, listing it, and cancelling it.

import { get, request } from "./api.js";
import { iso, now } from "./clock.js";
import { Mistake, announce, field, input, menu, openDialog, row } from "./dialog.js";
import { button, element, paragraph, span } from "./dom.js";
import { RULES, capital, instant, period, sentence } from "./words.js";

const HOURS = [["1", "1 hour"], ["2", "2 hours"], ["4", "4 hours"], ["12", "12 hours"], ["24", "1 day"], ["72", "3 days"], ["168", "1 week"], ["720", "30 days"]];

function scope({ system, release, rule }) {
  const which = rule === null ? "every alert" : `“${RULES[rule] ?? rule}”`;
  const whose = system === null || system === "*" ? "every system" : system.includes("*") ? `every system that matches ${system}` : system;
  return `${which} of ${whose}${release === null ? "" : `, release ${release}`}`;
}

// A name that was offered keeps any spaces around it.
const typed = (box) => (box.value === box.defaultValue ? box.value : box.value.trim()) || null;

// The form starts from an alert, or from as much of one as is given.
export function addSilence({ system = null, release = null, name = null }) {
  const rules = [["", "Every rule"], ...Object.entries({ ...(name ? { [name]: name } : {}), ...RULES })];
  const read = (form) => ({ system: typed(form.system) ?? "*", release: typed(form.release), rule: form.rule.value || null });
  const end = (form, start) => `${iso(start + form.hours.value * 3.6e6).slice(0, 19)}Z`;
  let firstTry = null;
  openDialog({
    title: "Silence alerts",
    confirm: "Silence",
    content: [
      paragraph("muted", "A silenced alert stays in view and is not delivered. If it still fires when the silence ends, it is delivered then."),
      field("Reason", input("reason", { required: true })),
      field("For", menu("hours", HOURS, "2")),
      row(
        field("System, or a pattern such as shop-*", input("system", { defaultValue: system ?? "", placeholder: "Every system" })),
        field("Release", input("release", { defaultValue: release ?? "", placeholder: "Every release" })),
      ),
      field("Rule", menu("rule", rules, name ?? "")),
    ],
    preview: (form) => `This silences ${scope(read(form))} until ${instant(end(form, firstTry ?? now()))}.`,
    async send(form, token) {
      if (!form.reason.value.trim()) throw new Mistake("Give a reason, for whoever finds the alert silenced.");
      const again = firstTry !== null;
      firstTry ??= now();
      const body = { ...read(form), reason: form.reason.value.trim(), ends_at: end(form, firstTry) };
      // The server chooses a silence's id, so a second try looks for one whose answer was lost.
      const same = (silence) => Object.keys(body).every((key) => silence[key] === body[key]);
      const found = again && (await get("silences").catch(() => [])).find(same);
      const refused = (error) => {
        if (!again && error.status < 500) firstTry = null;
        throw error;
      };
      const { warning } = found || (await (await request("POST", "silences", { body, token }).catch(refused)).json());
      return `Silenced until ${instant(body.ends_at)}.${warning ? ` ${sentence(warning)}` : ""}`;
    },
  });
}

function confirmCancelling(silence) {
  openDialog({
    title: "Cancel this silence?",
    confirm: "Cancel the silence",
    destructive: true,
    content: [
      paragraph("outcome", `${capital(scope(silence))}, until ${instant(silence.ends_at)}: ${silence.reason}`),
      paragraph("", "Each alert that it covers and that is still firing will be delivered, unless another silence covers it too."),
    ],
    async send(_, token) {
      await request("DELETE", `silences/${encodeURIComponent(silence.id)}`, { token });
      return "The silence is cancelled.";
    },
  });
}

// A silence may cover much more than the alert it was found by, so it is looked up and shown first.
export async function cancelSilence(id) {
  try {
    const silence = (await get("silences")).find((candidate) => candidate.id === id);
    silence ? confirmCancelling(silence) : announce("That silence has already ended.");
  } catch (error) {
    announce(`The silence could not be loaded: ${error.message}`);
  }
}

export function silenceItem(silence) {
  const [ahead, what] = [silence.state === "pending", capital(scope(silence))];
  const title = paragraph("", element("strong", {}, what), " ", span("muted when", period(silence.starts_at, silence.ends_at)));
  return element(
    "li",
    { key: silence.id },
    span("tag", ahead ? "ahead" : "in force"),
    element("div", {}, title, paragraph("muted", silence.reason)),
    button("Cancel silence…", what, () => confirmCancelling(silence)),
  );
}
