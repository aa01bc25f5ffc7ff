// Hands over what a chamber's gateway needs, as commands to copy.

import { call, get, may, path } from "../../lib/api.js";
import { $, h, show } from "../../lib/dom.js";
import { t } from "../../lib/words.js";
import { button, confirmed, toast } from "../widgets.js";
import { action, changed } from "./editing.js";

/** @typedef {{managed: boolean, open: boolean, chambers: string[]}} Credentials */

/** Null for anyone but an administrator. @returns {Promise<Credentials | null>} */
export const getCredentials = async () => (may("admin") ? get("/v1/chamber-credentials") : null);

/** @param {string} title @param {string} text */
function command(title, text) {
  const shown = h("pre", text);
  const copy = async () => {
    getSelection()?.selectAllChildren(shown);
    if (!navigator.clipboard) return; // There is none without HTTPS. The selection is ready for Ctrl+C.
    await navigator.clipboard.writeText(text);
    show(copier, t("Copied"));
  };
  const copier = button(t("Copy"), copy, "small");
  return h("div", { role: "group", "aria-label": title }, h("h3", title), h("div.command", shown, copier));
}

/** @param {string} chamberId */
async function showCommands(chamberId) {
  const { environment, encrypted } = await call("PUT", path`/v1/chamber-credentials/${chamberId}`);
  const real = { ...environment, EMCLAB_CHAMBER_FILE: "chamber.toml" };
  const inShell = (/** @type {object} */ variables) =>
    `export ${Object.entries(variables).map(([name, value]) => `${name}='${value}'`).join(" ")}`;
  const inPowerShell = Object.entries(real).map(([name, value]) => `$env:${name} = '${value}'`);
  const place = $("#gateway-commands");
  place.replaceChildren(
    h("p", t("Run one of these on the chamber's PC. chamber.toml names its instruments and their addresses.")),
    command(t("Linux or macOS"), `${inShell(real)}\nemclab serve gateway`),
    command(t("Windows, in PowerShell"), `${inPowerShell.join("\n")}\nemclab serve gateway`),
    command(t("A simulated chamber, to try the lab"), `${inShell(environment)}\nemclab simulate --gateway`),
    h(
      "p.notice.incomplete",
      t("These hold the chamber's password."),
      !encrypted && [" ", t("The connection is not encrypted unless the lab is started with --tls-cert.")],
    ),
  );
  $("#gateway").onclose = () => place.replaceChildren();
  $("#gateway").showModal();
  changed();
}

/** @param {string} chamberId */
async function revoke(chamberId) {
  const consequence = t("The gateway is shut out, and keeps its runs until it has a new credential.");
  if (!(await confirmed(t("Revoke the credential?"), consequence, t("Revoke")))) return;
  await call("DELETE", path`/v1/chamber-credentials/${chamberId}`);
  toast(t("The credential is revoked."));
  changed();
}

/** The buttons, or why there are none. @param {string} chamberId @param {Credentials | null} credentials */
export function gatewayActions(chamberId, credentials, look = "small") {
  if (!credentials) return h("span.quiet", t("An administrator gives a gateway its credential."));
  if (!credentials.managed) {
    return h("span.quiet", t("This lab has a broker of its own. Run “emclab credential add” on that machine."));
  }
  const made = credentials.chambers.includes(chamberId);
  return [
    credentials.open
      ? action(t("Connect the gateway"), () => showCommands(chamberId), look)
      : h("span.notice.incomplete", t("No gateway can reach this lab yet. Start it again with “emclab up --broker-port 4222”, and add “--host 0.0.0.0” for a gateway on another PC.")),
    made && action(t("Revoke"), () => revoke(chamberId), "small danger"),
  ];
}
