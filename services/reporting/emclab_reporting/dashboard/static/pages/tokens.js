import { call, get, may, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { ask, onSubmit } from "../lib/forms.js";
import { follow, refresher } from "../lib/live.js";
import { NONE, t } from "../lib/words.js";
import { offerNewToken, tokensTable } from "../parts/tokens.js";
import { button } from "../parts/widgets.js";

/** @import { Token, User } from "../parts/tokens.js" */

const ADDRESS = "/v1/tokens";

const refresh = refresher(async () => {
  /** @type {[Token[], User[]]} */
  const [tokens, users] = await Promise.all([get(ADDRESS), get("/v1/users")]);
  for (const form of ["#new-token", "#owner"]) {
    const choices = users.map(({ name, full_name }) =>
      h("option", { value: name, "data-key": name }, `${full_name} (${name})`),
    );
    show($(`${form} [name=user]`), h("option", { value: "" }, t("No user")), choices);
  }
  /** @param {Token} token */
  const cell = ({ name, user }) =>
    users.find((each) => each.name === user)?.full_name ??
    (users.length ? button(t("Say whose"), () => ask($("#owner"), { name }), "small") : NONE);
  show($("#content"), h("section.card.bare", tokensTable(tokens, ADDRESS, refresh, { users, cell })));
});

if (may("admin")) {
  offerNewToken(ADDRESS, refresh);
  onSubmit($("#owner"), async (/** @type {{name: string, user: string}} */ { name, user }) => {
    await call("PATCH", path`/v1/tokens/${name}`, { user });
    refresh();
  });
  follow(refresh);
}
