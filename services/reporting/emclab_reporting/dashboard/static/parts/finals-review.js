// The finals that a chamber proposes after its prescan, for the operator to take out or put back.

import { may } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { frequency, signed, t } from "../lib/words.js";
import { badge, button, table } from "./widgets.js";

/** @typedef {{frequency_hz: number, margin_db: number | null, taken_out: boolean}} ProposedFinal */

/**
 * @param {{id: string, finals: ProposedFinal[] | null}} prompt
 * @param {(action: string, more: object) => unknown} command
 */
export function finalsReview({ id, finals }, command) {
  if (!finals) return null;
  if (!finals.length) return h("p", t("The prescan calls for no final."));
  /** @type {(final: ProposedFinal) => unknown} */
  const where = ({ frequency_hz, taken_out }) => [
    h(taken_out ? "s" : "b", frequency(frequency_hz)),
    taken_out && h("small.under", badge("incomplete", t("Unproven"))),
  ];
  /** @type {(final: ProposedFinal) => unknown} */
  const change = ({ frequency_hz, taken_out }) => {
    const send = () => command(taken_out ? "put-back" : "take-out", { prompt: id, frequency_hz });
    return may("operator") && button(taken_out ? t("Put back") : t("Take out"), send, "small");
  };
  /** @type {(final: ProposedFinal) => string} */
  const margin = ({ margin_db }) => (margin_db === null ? t("Added") : `${signed(margin_db)} dB`);
  // Only the first few are in view, so the worst come first, after the operator's own.
  const ordered = finals.toSorted((one, other) => (one.margin_db ?? -1000) - (other.margin_db ?? -1000));
  const rows = table(ordered, [
    [t("Frequency"), where, "whole"],
    [t("Prescan margin"), margin, "figure"],
    [t("Final"), change],
  ]);
  const counts = { n: finals.length, out: finals.filter(({ taken_out }) => taken_out).length };
  return [h("div.finals-review", rows), h("small", t("{n} listed, the worst first. Taken out: {out}", counts))];
}
