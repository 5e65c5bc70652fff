// The token: asking for it, and what it may do.

import { forgetToken, get, hasToken, setToken } from "./api.js";
import { byId } from "./dom.js";
import { sentence } from "./words.js";

let role = "full";

// The server has the last word: a form also asks for a token when its request is refused.
export const mayOnlyRead = () => role === "read";

async function learnRole() {
  role = hasToken() ? ((await get("access").catch(() => null))?.role ?? "full") : "full";
  Object.assign(byId("account"), { textContent: mayOnlyRead() ? "Read only: sign out" : "Sign out", hidden: !hasToken() });
}

export function askForToken(refusal) {
  const unknown = hasToken() ? "The server did not accept that token. Try again." : "";
  byId("sign-in-hint").textContent = refusal.status === 403 ? `The server will not show its figures. ${sentence(refusal.message)}` : unknown;
  byId("account").hidden = true;
  document.title = "Sign in · failtrack";
  forgetToken();
  if (document.activeElement !== byId("token")) byId("token").select();
}

export function followAccess(signedIn) {
  byId("sign-in").onsubmit = async (event) => {
    event.preventDefault();
    setToken(byId("token").value.trim());
    byId("token").value = "";
    await learnRole();
    signedIn();
  };
  byId("account").onclick = () => {
    forgetToken();
    location.reload();
  };
  learnRole();
}
