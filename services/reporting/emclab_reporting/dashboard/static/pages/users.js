import { call, get, may, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { ask, onSubmit, refusal } from "../lib/forms.js";
import { follow, refresher } from "../lib/live.js";
import { nameOf } from "../lib/names.js";
import { moment, t } from "../lib/words.js";
import { showSecret } from "../parts/secrets.js";
import { attempt, badge, button, confirmed, empty, table } from "../parts/widgets.js";

/** @import { User } from "../parts/tokens.js" */

/** @param {string} name */
async function showLink(name) {
  const link = await call("POST", path`/v1/users/${name}/password-reset`);
  const help = t("Give them this link, and their user name. It lets them choose a password, once, until {time}.", {
    time: moment(link.expires_at),
  });
  const onlyHere = ["localhost", "127.0.0.1", "[::1]"].includes(location.hostname);
  const caveat = onlyHere ? ` ${t("This address works only on this PC. For another, put the lab's network address in its place.")}` : "";
  showSecret(t("Password link for {name}", { name }), help + caveat, location.origin + link.path);
}

/** @param {User} user */
async function reset({ name }) {
  const consequence = t("Their present password and sessions end now. You get a link at which they choose a new one.");
  if (await confirmed(t("Reset the password of {name}?", { name }), consequence, t("Reset the password")))
    await attempt(() => showLink(name));
  refresh();
}

/** @param {User} user */
async function disableOrEnable({ name, full_name, role, disabled }) {
  const consequence = t("Their sessions end and their tokens stop working. What they have done stays on record.");
  if (disabled || (await confirmed(t("Disable {name}?", { name }), consequence, t("Disable"))))
    await attempt(() => call("PUT", path`/v1/users/${name}`, { full_name, role, disabled: !disabled }));
  refresh();
}

/** @param {User} user */
function actions(user) {
  const local = user.signs_in_by !== "single-sign-on" && !user.disabled;
  const other = user.name !== document.body.dataset.user;
  return [
    local && button(t("Change"), () => ask($("#user"), user), "small"),
    local && other && button(t("Reset the password"), () => reset(user), "small"),
    other && user.disabled && button(t("Enable"), () => disableOrEnable(user), "small"),
    other && !user.disabled && button(t("Disable"), () => disableOrEnable(user), "small danger"),
  ];
}

/** @param {User} user */
function state({ disabled, signs_in_by }) {
  if (disabled) return badge("not-applicable", t("Disabled"));
  if (!signs_in_by) return badge("incomplete", t("No password yet"));
  return badge("pass", signs_in_by === "password" ? t("Password") : t("Single sign-on"));
}

const refresh = refresher(async () => {
  const users = await get("/v1/users");
  const rows = table(users, [
    [t("Full name"), (/** @type {User} */ each) => each.full_name, "text"],
    [t("User name"), (/** @type {User} */ each) => each.name, "text"],
    [t("Role"), (/** @type {User} */ each) => nameOf("role", each.role), "whole"],
    [t("Signs in by"), state],
    [t("Last signed in"), (/** @type {User} */ each) => moment(each.signed_in_at), "whole"],
    ["", actions, "actions"],
  ]);
  const none = empty(t("No users yet"), t("Begin with yourself, as an administrator."));
  show($("#content"), h("section.card.bare", users.length ? rows : none));
});

if (may("admin")) {
  $("#add").onclick = () => ask($("#new-user"), { role: "operator" });
  onSubmit($("#new-user"), async (/** @type {User} */ { name, ...details }) => {
    // Such a name would lead the request to another address.
    if (/^\.|\//.test(name)) throw refusal("name", t("A user name cannot hold a slash or begin with a dot."));
    await call("PUT", path`/v1/users/${name}`, details, { "If-None-Match": "*" });
    await attempt(() => showLink(name));
    refresh();
  });
  onSubmit($("#user"), async (/** @type {User} */ { name, ...details }) => {
    await call("PUT", path`/v1/users/${name}`, details);
    refresh();
  });
  follow(refresh);
}
