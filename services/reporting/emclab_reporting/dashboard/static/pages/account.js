import { call, get, may } from "../lib/api.js";
import { $, $$, show } from "../lib/dom.js";
import { onSubmit } from "../lib/forms.js";
import { refresher } from "../lib/live.js";
import { t } from "../lib/words.js";
import { newPassword } from "../parts/secrets.js";
import { offerNewToken, tokensTable } from "../parts/tokens.js";
import { toast } from "../parts/widgets.js";

const TOKENS = "/v1/account/tokens";
const form = $("#password");

const refresh = refresher(async () => {
  const [me, tokens] = await Promise.all([get("/v1/account"), get(TOKENS)]);
  form.hidden = me.signs_in_by !== "password";
  $("#at-provider").hidden = !form.hidden;
  show($("#content"), tokensTable(tokens, TOKENS, refresh));
});

if (form) {
  onSubmit(form, async (/** @type {{current_password: string, password: string, repeated: string}} */ typed) => {
    await call("PUT", "/v1/account/password", { current_password: typed.current_password, password: newPassword(typed) });
    form.reset();
    toast(t("Your password is changed, and your other sessions have ended."));
  });
  for (const option of $$("#new-token [name=role] option")) if (!may(option.value)) option.remove();
  offerNewToken(TOKENS, refresh);
  refresh();
}
