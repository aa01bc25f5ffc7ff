// Small pieces that many pages use.

import { Problem, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { nameOf } from "../lib/names.js";
import { said, t } from "../lib/words.js";

export const icon = (name) => h("svg.icon", { "aria-hidden": "true" }, h("use", { href: `#${name}` }));

/** A state always has its word and a shape of its own, so that colour is never needed to read it. */
export const badge = (tone, word, shape = tone) => h("span.badge", { class: tone }, icon(shape), word);

export const verdictBadge = (verdict) => badge(verdict, nameOf("verdict", verdict));

/** A result's runs that count, but relied on an instrument or chamber found out of tolerance. It then shows no verdict. */
export const doubtsOn = (product, result) => product.doubts.filter(({ run }) => result.runs[run] === "counts");
export const doubtBadge = () => badge("incomplete", t("In doubt"), "alert");

export const simulatedTag = (simulated) =>
  simulated &&
  h("span.tag.simulated", { title: t("These readings are simulated or generated, not measured.") }, t("Simulated"));

export const productLink = (id, name = id) => h("a", { href: path`/products/${id}` }, name);

export const button = (label, onclick, look = "") =>
  h("button.button", { type: "button", class: look, onclick }, label);

export const empty = (title, help, action) => h("div.empty", h("strong", title), help && h("p", help), action);

export const card = (title, extra, ...content) =>
  h("section.card", { "data-key": title }, h("header", h("h2", title), extra), content);

export const sentences = (texts) =>
  h(
    "ul.sentences",
    texts.map((text) => h("li", said(text))),
  );

/** A list of terms and values, from pairs. A pair with no value is left out. */
export const facts = (pairs) =>
  h(
    "dl.facts",
    pairs.filter(([, value]) => value).map(([term, value]) => h("div", h("dt", term), h("dd", value))),
  );

/** Each column is `[heading, cell(row, index), class]`. One whose heading is false is left out. */
export function table(rows, columns) {
  const shown = columns.filter(([heading]) => heading !== false);
  const head = h(
    "tr",
    shown.map(([heading, , look]) => h("th", { scope: "col", class: look }, heading)),
  );
  const line = (row, index) =>
    h(
      "tr",
      shown.map(([, cell, look]) => h("td", { class: look }, cell(row, index))),
    );
  return h("div.scroll", h("table", h("thead", head), h("tbody", rows.map(line))));
}

export const marginNote = (more) =>
  h("p.note", more && `${more} `, t("Margin is limit minus level: positive is good."));

/** The first few items, and the rest behind a line that opens. */
export function firstOf(items, count, draw) {
  if (items.length <= count + 1) return draw(items);
  const more = h("summary", t("{n} more", { n: items.length - count }));
  return [draw(items.slice(0, count)), h("details.more", more, draw(items.slice(count)))];
}

export function setTitle(title) {
  show($("h1"), title);
  document.title = `${title} · emclab`;
}

let toastTimer;

export function toast(sentence, tone = "pass") {
  show($("#toast"), h("div", { class: tone }, icon(tone), sentence));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => show($("#toast")), tone === "pass" ? 5000 : 12_000);
}

/** Do something that has no form to show a refusal in. Says whether it went well. */
export async function attempt(work, done) {
  try {
    await work();
    if (done) toast(done);
    return true;
  } catch (problem) {
    if (!(problem instanceof Problem)) throw problem;
    toast(problem.message, "fail");
    return false;
  }
}

/** Resolves to whether the user agreed. */
export function confirmed(question, consequence, answer) {
  const dialog = $("#confirm");
  show($("h2", dialog), question);
  show($("p", dialog), consequence);
  show($("[value=yes]", dialog), answer);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}
