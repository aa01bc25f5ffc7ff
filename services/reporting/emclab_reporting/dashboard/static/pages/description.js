import { call, find, get, here, path } from "../lib/api.js";
import { $, $$, h, show } from "../lib/dom.js";
import { addRow, fill, offer, onSubmit, refusal } from "../lib/forms.js";
import { refresher } from "../lib/live.js";
import { parseNumber, t } from "../lib/words.js";

const DEFAULT_STANDARD = "cispr13-jp";
const form = $("#description");
const { product_id, equipment, standard, units, coaxial_input } = Object.fromEntries(
  $$("[name]", form).map((input) => [input.name, input]),
);
const channels = $("[data-list=channels]");

const tunesAbove30MHz = (kind) => !["", "am-receiver", "associated", "multimedia"].includes(kind);
let statistical = true; // Whether the chosen standard has the 80 %/80 % rule.
const askWhyFew = () => offer($("#few-units"), statistical && [3, 4].includes(parseNumber(units.value)));

units.oninput = askWhyFew;

// Most such receivers have a coaxial input. Left unticked by oversight, it would drop tests from the plan.
equipment.onchange = () => {
  if (here.product_id) return;
  const tuned = tunesAbove30MHz(equipment.value);
  const rows = $$(".row", channels);
  if (!("chosen" in coaxial_input.dataset)) coaxial_input.checked = tuned;
  if (tuned && !rows.length) addRow(channels);
  if (!tuned) for (const row of rows) if ($$("input", row).every((input) => !input.value)) row.remove();
};
coaxial_input.onchange = () => (coaxial_input.dataset.chosen = "");

/** The API takes these with a warning, since its first release took them. */
function checkPorts(product) {
  const { coaxial_input, built_in_antenna, antenna_impedance_ohm, antenna_terminated, channels } = product;
  if (built_in_antenna && coaxial_input) {
    throw refusal("built_in_antenna", t("This says that it has no antenna terminal, but a coaxial input is ticked: untick one."));
  }
  if (built_in_antenna && antenna_impedance_ohm) {
    throw refusal("antenna_impedance_ohm", t("A set with only a built-in antenna has no terminal: clear this, or untick that."));
  }
  const terminal = coaxial_input || antenna_impedance_ohm || channels.some((each) => each.antenna_impedance_ohm);
  if (antenna_terminated && !terminal) {
    throw refusal("antenna_terminated", t("There is no antenna terminal to terminate: give it one, or untick this."));
  }
}

onSubmit(form, async ({ product_id: id, ...product }) => {
  checkPorts(product);
  if (id.includes("/") || /^\.\.?$/.test(id))
    throw refusal("product_id", t("An ID cannot hold a slash, or be only dots."));
  if (!here.product_id && (await find(path`/v1/products/${id}`))) {
    throw refusal("product_id", t("There is already a product with this ID."));
  }
  const further = $$("#further-standards input:checked:enabled").map(({ value }) => value);
  if (further.length) product.standards = [product.standard, ...further];
  await call("PUT", path`/v1/products/${here.product_id ?? id}`, product);
  location.assign(path`/products/${here.product_id ?? id}`);
});

refresher(async () => {
  const [limitSets, known] = await Promise.all([
    get("/v1/limit-sets"),
    here.product_id && get(path`/v1/products/${here.product_id}`),
  ]);
  show(
    standard,
    limitSets.map(({ name }) => h("option", { value: name, selected: name === DEFAULT_STANDARD }, name)),
  );
  const ticked = known?.product?.standards.slice(1) ?? [];
  const tick = (name) =>
    h("label", h("input", { type: "checkbox", value: name, checked: ticked.includes(name) }), h("span", name));
  const names = new Set([...ticked, ...limitSets.map(({ name }) => name)]);
  show($("#further-standards .ticks"), [...names].map(tick));
  if (known) fill(form, { product_id: known.id, ...known.product });
  standard.onchange = () => {
    const { title, edition, lot_rule } = limitSets.find(({ name }) => name === standard.value);
    show($(".hint", standard.closest(".field")), `${title}. ${edition}`);
    const further = $$("#further-standards input");
    for (const input of further) input.disabled = input.value === standard.value;
    const also = further.filter(({ checked }) => checked).map(({ value }) => value);
    statistical = lot_rule === "80/80" || limitSets.some((each) => also.includes(each.name) && each.lot_rule === "80/80");
    const byStatistic = t("One unit stands for the type. The statistical rule takes five or more.");
    show($(".hint", units.closest(".field")), statistical ? byStatistic : t("Every unit measured must pass."));
    askWhyFew();
  };
  $("#further-standards").onchange = standard.onchange;
  standard.onchange();
  product_id.readOnly = Boolean(known);
  form.hidden = false;
  if (!known) product_id.focus();
})();
