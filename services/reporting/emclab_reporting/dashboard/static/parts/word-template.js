// The lab's Word template: which one is in use, its fields, and uploading another.

import { call, find, get, may, multipart } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { ask, onSubmit } from "../lib/forms.js";
import { moment, said, t } from "../lib/words.js";
import { attempt, button, card, confirmed, icon, table, toast } from "./widgets.js";

/**
 * @typedef {{en: string, ja: string}} Said
 * @typedef {{name: string, kind: string, holds: Said, columns: string[]}} Field
 */

const ADDRESS = "/v1/word-template";

/** @param {Field} field */
function usage({ name, kind }) {
  if (kind === "flag") return `{% if ${name} %}`;
  return kind === "list" ? `{%tr for each in ${name} %}` : `{{ ${name} }}`;
}

/** @param {Field[]} fields */
const fieldsTable = (fields) =>
  table(fields, [
    [t("In the template"), (/** @type {Field} */ field) => h("code", usage(field)), "whole"],
    [
      t("What it holds"),
      (/** @type {Field} */ { holds, columns }) => [
        said(holds),
        columns.length > 0 && h("small.under", columns.map((column) => `each.${column}`).join(", ")),
      ],
      "text",
    ],
  ]);

function askForFile() {
  const form = $("#word-template-upload");
  onSubmit(form, async (/** @type {{file: File}} */ { file }) => {
    await call("PUT", ADDRESS, multipart([["file", file]]));
    toast(t("The template is checked and saved."));
    await showWordTemplate();
  });
  ask(form);
}

async function remove() {
  const consequence = t("Word reports will use the default template. Those that are issued stay as they are.");
  if (!(await confirmed(t("Remove the lab's template?"), consequence, t("Remove")))) return;
  await attempt(() => call("DELETE", ADDRESS));
  await showWordTemplate();
}

/** @param {string} file @param {string} name */
const link = (file, name) => h("a", { href: `${ADDRESS}/${file}` }, icon("download"), name);

export async function showWordTemplate() {
  const [own, fields] = await Promise.all([find(ADDRESS), get(`${ADDRESS}/fields`)]);
  const inUse = own
    ? t("Word reports use {file}, which {name} uploaded on {time}.", {
        file: own.name,
        name: own.uploaded_by,
        time: moment(own.uploaded_at),
      })
    : t("Word reports use the default template. Download it, give it your house style, and upload it.");
  const buttons =
    may("admin") && h("div.inline", own && button(t("Remove"), remove, "small"), button(t("Upload"), askForFile, "small"));
  const body = h(
    "div.body.stack",
    h("p", inUse),
    own?.warnings.map((/** @type {Said} */ warning) => h("p.notice.incomplete", said(warning))),
    h("div.downloads", own && link("own.docx", t("The lab's template")), link("default.docx", t("The default template"))),
    h("details", h("summary", t("Fields")), fieldsTable(fields)),
  );
  show($("#word-template"), card(t("Word template"), buttons, body));
}
