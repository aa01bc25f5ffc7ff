import { call } from "../lib/api.js";
import { $ } from "../lib/dom.js";
import { onSubmit, refusal } from "../lib/forms.js";
import { t } from "../lib/words.js";

const form = $("#by-token");

/** The page that sent the user here, if it is one of the lab's. */
function nextPage() {
  const wanted = new URLSearchParams(location.search).get("next") ?? "/";
  const next = URL.canParse(wanted, location.origin) && new URL(wanted, location.origin);
  return next.origin === location.origin ? next.href : "/";
}

onSubmit($("#by-password"), async (nameAndPassword) => {
  await call("POST", "/v1/session", nameAndPassword);
  location.replace(nextPage());
});

onSubmit(form, async ({ token }) => {
  const unknown = refusal("token", t("The lab does not know this token. It may be mistyped or revoked."));
  if (!/^[ -~]+$/.test(token)) throw unknown; // No header could carry it.
  await call("POST", "/v1/session", undefined, { Authorization: `Bearer ${token}` }).catch((problem) => {
    throw problem.status === 401 ? unknown : problem;
  });
  location.replace(nextPage());
});

// The link that `emclab up` prints holds the token after the #, which no server or log sees.
function useLink() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token) return;
  history.replaceState(null, "", location.pathname + location.search);
  form.elements.token.value = token;
  form.requestSubmit();
}

addEventListener("hashchange", useLink);
useLink();
