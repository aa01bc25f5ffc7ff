import { call } from "../lib/api.js";
import { $ } from "../lib/dom.js";
import { onSubmit } from "../lib/forms.js";
import { newPassword } from "../parts/secrets.js";

// The link holds its code after the #, which no server or log sees. Changing the language must keep it.
$("a[hreflang]").hash = location.hash;

onSubmit($("main form"), async (/** @type {{password: string, repeated: string}} */ typed) => {
  const code = new URLSearchParams(location.hash.slice(1)).get("code") ?? "";
  await call("POST", "/v1/password-reset", { code, password: newPassword(typed) });
  location.replace("/");
});
