// Loading a lab file, with all its errors in a table.

import { Problem, call, multipart } from "../../lib/api.js";
import { $, h, show } from "../../lib/dom.js";
import { refusal } from "../../lib/forms.js";
import { NONE, said, t } from "../../lib/words.js";
import { table } from "../widgets.js";
import { edit } from "./editing.js";

/** @typedef {{line: ?number, field: string, message: string}} FileError */

/** @param {unknown} problem */
function listErrors(problem) {
  /** @type {FileError[]} */
  const errors = problem instanceof Problem ? Reflect.get(problem, "errors") : [];
  if (!errors.some((error) => "line" in error)) throw problem;
  /** @type {import("./editing.js").Columns<FileError>} */
  const columns = [
    [t("Line number"), ({ line }) => line ?? NONE, "figure"],
    [t("Key"), ({ field }) => h("code", field), "whole"],
    [t("Error"), ({ message }) => message, "text"],
  ];
  show($("#lab-file-errors"), table(errors, columns));
  // A browser refuses to send a file that has changed since it was chosen.
  $("#lab-file").elements.lab.value = "";
  throw refusal("lab", t("Nothing was changed. Correct the errors below, and choose the file again."));
}

export function loadLabFile() {
  show($("#lab-file-errors"));
  edit($("#lab-file"), {}, async ({ lab, files = [] }) => {
    show($("#lab-file-errors"));
    const body = multipart([["lab", lab], ...files.map((/** @type {File} */ file) => ["files", file])]);
    const { sites, chambers, instruments, warnings } = await call("POST", "/v1/lab", body).catch(listErrors);
    const assumed = warnings.map((/** @type {object} */ warning) => h("p.notice.incomplete", said(warning)));
    $("#assumed")?.remove();
    if (assumed.length) $("#content").before(h("div.stack", { id: "assumed", role: "status" }, assumed));
    const counts = { sites: sites.length, chambers: chambers.length, instruments: instruments.length };
    return t("Loaded. Sites: {sites}, chambers: {chambers}, instruments: {instruments}.", counts);
  });
}
