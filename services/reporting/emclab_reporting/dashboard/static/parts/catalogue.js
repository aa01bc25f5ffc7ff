// The table of products and their verdicts.

import { may } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { nameOf } from "../lib/names.js";
import { signed, t } from "../lib/words.js";
import { heading } from "./margins.js";
import { badge, empty, marginNote, productLink, simulatedTag, table, verdictBadge } from "./widgets.js";

export const noProducts = () =>
  empty(
    t("No products yet"),
    t("Describe a product, drop a receiver's file on it, and get its verdict and report."),
    may("operator") && h("a.button.primary", { href: "/new-product" }, t("Add a product")),
  );

export const pendingBadge = () => badge("active", t("Being judged"));

export function productsTable(products) {
  const name = (each) => [
    h("b", productLink(each.product_id, each.name)),
    " ",
    simulatedTag(each.simulated),
    " ",
    each.archived && h("span.tag", t("Archived")),
    h("small.under", [each.product_id, nameOf("equipment", each.equipment), each.customer].filter(Boolean).join(" · ")),
  ];
  return [
    table(products, [
      [t("Product"), name, "text"],
      [t("Standard"), (each) => each.standard, "whole"],
      [t("Verdict"), (each) => h("div.inline", verdictBadge(each.verdict), each.pending && pendingBadge())],
      [t("Basis"), (each) => nameOf("basis", each.basis), "whole"],
      [t("Units measured"), (each) => `${each.units_measured} / ${each.units_planned}`, "figure"],
      [heading(t("Worst margin"), "dB"), (each) => h("b", signed(each.worst_margin_db)), "figure"],
    ]),
    marginNote(),
  ];
}
