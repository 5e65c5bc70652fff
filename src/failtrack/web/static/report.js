// Fetches the report that this page's address describes, with the token that a plain link cannot send, and becomes it.

import { hasToken, request, setToken } from "./api.js";
import { byId, element } from "./dom.js";
import { sentence } from "./words.js";

const query = { ...Object.fromEntries(new URLSearchParams(location.search)), format: "html" };

function become(html) {
  document.open();
  document.write(html);
  document.close();
  // Saving the page itself would save the one that fetches, so the file is offered.
  const href = URL.createObjectURL(new Blob([html], { type: "text/html" }));
  const save = element("a", { id: "save", href, download: `${query.system}-report.html` }, "Save this report as a file");
  const style = element("style", {}, "#save { display: block; padding: 12px 24px 0; text-align: right } @media print { #save { display: none } }");
  document.body.prepend(style, save);
}

async function load() {
  try {
    become(await (await request("GET", "report", { query })).text());
  } catch (error) {
    const locked = hasToken() ? "The server did not accept that token. Try again." : "This server needs a token.";
    byId("sign-in-hint").textContent = error.status === 401 ? locked : sentence(error.status ? error.message : "the server cannot be reached");
    byId("token").hidden = byId("open").hidden = !error.aboutToken;
    byId("token").select();
  }
}

byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  load();
};
document.documentElement.dataset.theme = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
load();
