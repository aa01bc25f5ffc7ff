// The form for an instrument, and the state of its calibration.

import { call, path } from "../../lib/api.js";
import { $ } from "../../lib/dom.js";
import { offer } from "../../lib/forms.js";
import { nameOf } from "../../lib/names.js";
import { badge } from "../widgets.js";
import { checkNewId, edit } from "./editing.js";

/** @typedef {import("./editing.js").Instrument} Instrument */

/** @type {Record<string, [string, string]>} */
const LOOKS = { valid: ["pass", "pass"], "due-soon": ["incomplete", "alert"] };

/** @param {{state: string}} instrument */
export function calibrationBadge({ state }) {
  const [tone, shape] = LOOKS[state] ?? ["fail", "fail"];
  return badge(tone, nameOf("calibration", state), shape);
}

/** Without an instrument, it adds one. @param {Instrument} [instrument] @param {(id: string) => void} [saved] */
export function editInstrument(instrument, saved) {
  const form = $("#instrument");
  $("[name=id]", form).readOnly = Boolean(instrument);
  form.onchange = () => offer($("#pad"), form.elements.kind.value === "loss");
  edit(form, instrument ?? {}, async ({ id, ...entry }) => {
    if (!instrument) await checkNewId("/v1/instruments", id);
    await call("PUT", path`/v1/instruments/${instrument?.id ?? id}`, entry);
    saved?.(id);
  });
}
