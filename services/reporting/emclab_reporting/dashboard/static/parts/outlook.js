// What the plan comes to: the orders at risk, and how full each chamber is.

import { h } from "../lib/dom.js";
import { duration, moment, NONE, t } from "../lib/words.js";
import { badge, card, empty, firstOf, productLink, table } from "./widgets.js";

/**
 * @typedef {{product_id: string, product_name: string, due: string?, ends_at: string?, unbooked_jobs: number,
 *   risk: "late" | "unbooked" | "tight" | null}} Order
 * @typedef {{chamber: string, available_minutes: number, job_minutes: number, reserved_minutes: number,
 *   utilisation: number?}} Use
 */

/** @param {Order} order */
export function riskBadge({ risk, due, ends_at }) {
  const seconds = (Date.parse(ends_at ?? "") - Date.parse(due ?? "")) / 1000;
  if (risk === "unbooked") return badge("incomplete", t("No slot"), "alert");
  if (risk === "tight") return badge("incomplete", t("{time} to spare", { time: duration(-seconds) }), "alert");
  if (risk === "late") return badge("fail", seconds > 0 ? t("{time} late", { time: duration(seconds) }) : t("Late"), "alert");
  return due ? badge("pass", t("On time")) : h("span.quiet", t("No due date"));
}

/** @param {Order} order */
export const endOf = ({ ends_at, unbooked_jobs }) =>
  ends_at ? moment(ends_at) : t("Jobs not booked: {n}", { n: unbooked_jobs });

/** @param {Order[]} orders */
export function riskCard(orders) {
  /** @type {[string, (order: Order) => unknown, string?][]} */
  const columns = [
    [t("Product"), (order) => [productLink(order.product_id, order.product_name), h("small.under", order.product_id)], "text"],
    [t("Due"), (order) => moment(order.due), "whole"],
    [t("Ends"), endOf, "whole"],
    [t("Status"), riskBadge],
  ];
  const none = empty(t("No order is at risk"), t("Each is booked, and ends at least a day before it is due."));
  const list = (/** @type {Order[]} */ some) => table(some, columns);
  return card(t("Orders at risk"), null, orders.length ? firstOf(orders, 6, list) : none);
}

/**
 * @param {Use[]} uses
 * @param {(chamber: string) => string} nameOfChamber
 * @param {Element} periods The buttons that choose the period.
 */
export function utilisationCard(uses, nameOfChamber, periods) {
  const hours = (/** @type {number} */ minutes) => (minutes / 60).toFixed(1);
  /** @type {(use: Use) => unknown} */
  const share = ({ chamber, utilisation }) =>
    utilisation === null
      ? NONE
      : [h("meter", { value: utilisation, "aria-label": nameOfChamber(chamber) }), `${Math.round(100 * utilisation)} %`];
  /** @type {[string, (use: Use) => unknown, string][]} */
  const columns = [
    [t("Chamber"), (use) => nameOfChamber(use.chamber), "text"],
    [t("Utilisation"), share, "whole"],
    [t("Jobs, h"), (use) => hours(use.job_minutes), "figure"],
    [t("Reserved, h"), (use) => hours(use.reserved_minutes), "figure"],
    [t("Open, h"), (use) => hours(use.available_minutes), "figure"],
  ];
  const note = t("Open hours leave out maintenance. Reserved hours are for visitors and manual mode.");
  return card(t("Utilisation"), periods, table(uses, columns), h("p.note", note));
}
