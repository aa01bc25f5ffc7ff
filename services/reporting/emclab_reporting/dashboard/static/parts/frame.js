// What every page has around it: signing out, the wall view, and closing dialogs.

import { call, goToSignIn } from "../lib/api.js";
import { $, $$, show } from "../lib/dom.js";
import { timeOfDay } from "../lib/words.js";
import { attempt } from "./widgets.js";

$("#sign-out")?.addEventListener("click", async () => {
  if (await attempt(() => call("DELETE", "/v1/session"))) goToSignIn();
});

for (const button of $$("dialog .cancel")) button.onclick = () => button.closest("dialog").close();

// The other language keeps the rest of the address, such as the page to return to after signing in.
for (const link of $$("a[hreflang]")) {
  const query = new URLSearchParams(location.search);
  query.set("lang", link.hreflang);
  link.search = query;
}

if (new URLSearchParams(location.search).has("wall")) {
  document.documentElement.classList.add("wall");
  const tick = () => show($("#clock"), timeOfDay(Date.now()));
  setInterval(tick, 1000);
  tick();
}
