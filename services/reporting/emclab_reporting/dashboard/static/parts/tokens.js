// A list of tokens and the form that makes one: the lab's for an administrator, or a person's own.

import { call, path } from "../lib/api.js";
import { $ } from "../lib/dom.js";
import { ask, onSubmit } from "../lib/forms.js";
import { nameOf } from "../lib/names.js";
import { moment, NONE, t } from "../lib/words.js";
import { showSecret } from "./secrets.js";
import { attempt, badge, button, confirmed, empty, table } from "./widgets.js";

/**
 * @typedef {{name: string, role: string, created_at: string, revoked_at: ?string, expires_at: ?string,
 *   user: ?string}} Token
 * @typedef {{name: string, full_name: string, role: string, signs_in_by: ?string, disabled: boolean,
 *   signed_in_at: ?string}} User
 */

const DAY_MS = 86_400_000;
const USUAL_DAYS = 365;

/**
 * @param {string} address
 * @param {() => void} refresh
 */
export function offerNewToken(address, refresh) {
  const form = $("#new-token");
  $("#add").onclick = () => ask(form, { days: USUAL_DAYS });
  onSubmit(form, async (/** @type {{name: string, days?: number}} */ { days, ...wanted }) => {
    const expires_at = days && new Date(Date.now() + days * DAY_MS);
    const { token } = await call("POST", address, { ...wanted, expires_at });
    showSecret(wanted.name, t("Give this token to the program, or set EMCLAB_TOKEN to it."), token);
    refresh();
  });
}

/**
 * @param {Token} token
 * @param {User[]} users
 */
function state({ revoked_at, expires_at, user }, users) {
  if (revoked_at) return badge("not-applicable", t("Revoked"));
  if (expires_at && Date.parse(expires_at) <= Date.now()) return badge("not-applicable", t("Expired"));
  if (users.some((each) => each.name === user && each.disabled)) return badge("not-applicable", t("User disabled"));
  return badge("pass", t("In use"));
}

/**
 * @param {Token[]} tokens
 * @param {string} address
 * @param {() => void} refresh
 * @param {{users: User[], cell: (token: Token) => unknown}} [owners]
 */
export function tokensTable(tokens, address, refresh, owners) {
  if (!tokens.length) return empty(t("No tokens yet"));
  /** @param {Token} token */
  const revoke = async ({ name }) => {
    const consequence = t("Whatever uses it is shut out at once. This cannot be undone.");
    if (await confirmed(t("Revoke the token {name}?", { name }), consequence, t("Revoke")))
      await attempt(() => call("DELETE", address + path`/${name}`));
    refresh();
  };
  return table(tokens, [
    [t("Name"), (/** @type {Token} */ each) => each.name, "text"],
    [t("Role"), (/** @type {Token} */ each) => nameOf("role", each.role), "whole"],
    [owners ? t("Belongs to") : false, owners?.cell],
    [t("Made"), (/** @type {Token} */ each) => moment(each.created_at), "whole"],
    [t("Expires"), (/** @type {Token} */ each) => (each.expires_at ? moment(each.expires_at) : NONE), "whole"],
    [t("State"), (/** @type {Token} */ each) => state(each, owners?.users ?? [])],
    [
      "",
      (/** @type {Token} */ each) => !each.revoked_at && button(t("Revoke"), () => revoke(each), "small danger"),
      "actions",
    ],
  ]);
}
