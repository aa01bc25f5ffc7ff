import { get } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { follow, refresher } from "../lib/live.js";
import { t } from "../lib/words.js";
import { noProducts, productsTable } from "../parts/catalogue.js";
import { button, empty } from "../parts/widgets.js";

const PAGE = 50;
const filters = $("#filters");
let starts = [""]; // Where each page up to the one shown begins.

const refresh = refresher(async () => {
  const { search, verdict, archived } = filters.elements;
  const query = {
    search: search.value.trim(),
    verdict: verdict.value,
    archived: String(archived.checked),
    after: starts.at(-1),
  };
  const given = Object.entries(query).filter(([, value]) => value);
  const { items, next } = await get(`/v1/compliance?${new URLSearchParams([...given, ["limit", PAGE]])}`);
  const turn = (pages) => () => {
    starts = pages;
    refresh();
  };
  const pager = h(
    "div.buttons",
    starts.length > 1 && button(t("Previous"), turn(starts.slice(0, -1))),
    next && button(t("Next"), turn([...starts, next])),
  );
  const filtered = query.search || query.verdict || archived.checked;
  const none = filtered ? empty(t("No product matches")) : noProducts();
  show($("#content"), h("section.card.bare", items.length ? productsTable(items) : none), pager);
});

filters.onsubmit = (event) => event.preventDefault();
filters.oninput = () => {
  starts = [""];
  refresh();
};

follow(refresh, { on: { compliance: refresh } });
