// Secrets that are shown once, and new passwords that are typed twice.

import { $, show } from "../lib/dom.js";
import { refusal } from "../lib/forms.js";
import { t } from "../lib/words.js";

/**
 * @param {string} title
 * @param {string} help
 * @param {string} secret
 */
export function showSecret(title, help, secret) {
  const dialog = $("#secret");
  const [field, copy] = [$("input", dialog), $("[type=button]", dialog)];
  show($("h2", dialog), title);
  show($("p", dialog), help, " ", t("It is shown only this once."));
  show(copy, t("Copy"));
  field.value = secret;
  copy.onclick = () => {
    field.select();
    // The newer navigator.clipboard is missing on a lab that is reached by plain HTTP.
    if (document.execCommand("copy")) show(copy, t("Copied"));
  };
  dialog.onclose = () => {
    field.value = "";
  };
  // After the form's own dialog has closed, which would take the focus back.
  setTimeout(() => {
    dialog.showModal();
    field.select();
  });
}

/** @param {{password: string, repeated: string}} typed */
export function newPassword({ password, repeated }) {
  if (password !== repeated) throw refusal("repeated", t("The two passwords differ."));
  return password;
}
