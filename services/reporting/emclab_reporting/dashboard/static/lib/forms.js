// Forms, as the macros in templates/fields.html lay them out: reading, filling, sending, and errors beside the field.

import { Problem } from "./api.js";
import { $, $$, show } from "./dom.js";
import { band, frequency, parseFrequency, parseNumber, plain, t } from "./words.js";

const LIST_SEPARATOR = /[,;、，]/;

/** 2027/1/5 as 2027-01-05. NaN for any other order, and for a day that the calendar lacks. */
function isoDate(text) {
  const iso = text.replace(/\b\d\b/g, "0$&").replaceAll("/", "-");
  return new Date(iso).toJSON()?.slice(0, 10) === iso ? iso : NaN;
}

// By an input's data-type: how its text is read (NaN if it cannot be), how a value is written, and what to say.
const TYPES = {
  text: { read: (text) => text, write: String },
  number: { read: parseNumber, write: String, help: () => t("Enter a number, such as 2.5.") },
  integer: {
    read: (text) => (Number.isInteger(parseNumber(text)) ? parseNumber(text) : NaN),
    write: String,
    help: () => t("Enter a whole number."),
  },
  frequency: {
    read: parseFrequency,
    write: (hertz) => frequency(hertz, 15),
    help: () => t("Enter a frequency with its unit, such as 83 MHz."),
  },
  lines: { read: (text) => text.split(/\s*\n\s*/), write: (list) => list.join("\n") },
  dates: {
    read: (text) => text.normalize("NFKC").split(/[\s,;、]+/).filter(Boolean).map(isoDate),
    write: (list) => list.join("\n"),
    help: () => t("Enter each date as year, month and day, such as 2027-01-01."),
  },
  band: {
    read: (text) => {
      const ends = text.split(/[-–—:~〜～]/).map(parseFrequency);
      return ends.length === 2 && ends[0] < ends[1] ? ends : NaN;
    },
    write: (ends) => band(ends, 15),
    help: () => t("Enter the lower and the upper frequency with their units, such as 30 MHz – 300 MHz."),
  },
  frequencies: {
    read: (text) => text.split(LIST_SEPARATOR).map(parseFrequency),
    write: (list) => list.map((hertz) => frequency(hertz, 15)).join(", "),
    help: () => t("Enter frequencies with their units and commas between them, such as 91.25 MHz, 95.75 MHz."),
  },
};

const typeOf = (input) => TYPES[input.dataset.type ?? "text"];
const rowsOf = (list) => $$(".row", list);
const inputsOf = (scope) => $$("[name]", scope).filter((input) => input.closest(".row, form") === scope);

/** For a form's sender to throw, where it finds a fault of its own. */
export const refusal = (field, message) => new Problem({ detail: message, errors: [{ field, message }] });

/** The values of a form or of one row. An empty field is left out. Faults are added to `faults`. */
function read(scope, faults, prefix = "") {
  const values = {};
  for (const input of inputsOf(scope).filter((each) => !each.matches(":disabled"))) {
    const { value, message } = valueOf(input);
    if (message) faults.push({ field: prefix + input.name, message });
    else if (value !== undefined) values[input.name] = value;
  }
  for (const list of $$("[data-list]:enabled", scope)) {
    const name = list.dataset.list;
    values[name] = rowsOf(list).map((row, index) => read(row, faults, `${name}.${index}.`));
  }
  return values;
}

/** What has been entered so far, without the fields that cannot be read. */
export const valuesOf = (form) => read(form, []);

function valueOf(input) {
  if (input.type === "checkbox") return { value: input.checked };
  if (input.type === "file") {
    if (input.files.length) return { value: input.multiple ? [...input.files] : input.files[0] };
    return { message: input.required && t("Choose a file.") };
  }
  const text = input.value.trim();
  if (!text) return { message: input.required && t("Fill this in.") };
  const value = typeOf(input).read(text);
  if ([value].flat().some(Number.isNaN)) return { message: typeOf(input).help() };
  const [low, high] = input.dataset.range ? JSON.parse(input.dataset.range) : [];
  if (value < low || value > high) {
    return { message: t("Enter a value from {low} to {high}.", { low: plain(low), high: plain(high) }) };
  }
  return { value };
}

export function fill(scope, values) {
  for (const input of inputsOf(scope).filter(({ name }) => name in values)) {
    const value = values[input.name];
    if (input.type === "checkbox") input.checked = value;
    else input.value = value == null ? "" : typeOf(input).write(value);
  }
  for (const list of $$("[data-list]", scope)) {
    for (const each of values[list.dataset.list] ?? []) fill(addRow(list), each);
  }
}

export function addRow(list) {
  const row = $("template", list).content.firstElementChild.cloneNode(true);
  $(".remove", row).onclick = () => {
    row.remove();
    $(".add", list).focus();
  };
  $(".rows", list).append(row);
  return row;
}

/** Call `send` with the form's values when it is submitted. A dialog closes when that has gone well. */
export function onSubmit(form, send) {
  for (const list of $$("[data-list]", form)) $(".add", list).onclick = () => $("[name]", addRow(list)).focus();
  form.noValidate = true;
  form.addEventListener("input", ({ target }) => mark(target, null));
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (form.ariaBusy === "true") return;
    clearErrors(form);
    form.ariaBusy = "true";
    try {
      const errors = [];
      const values = read(form, errors);
      if (errors.length) throw new Problem({ errors });
      await send(values);
      form.closest("dialog")?.close();
    } catch (problem) {
      if (!(problem instanceof Problem)) throw problem;
      showErrors(form, problem);
    } finally {
      form.ariaBusy = null;
    }
  };
}

/** Open the dialog around a form, with these values and otherwise blank. */
export function ask(form, values = {}) {
  form.reset();
  clearErrors(form);
  fill(form, values);
  form.dispatchEvent(new Event("change"));
  form.closest("dialog").showModal();
}

/** Show or hide a part of a form. What is hidden is not sent. */
export function offer(fieldset, wanted) {
  fieldset.hidden = fieldset.disabled = !wanted;
}

/** Call `take` with the files that are dropped on the page. */
export function onFilesDropped(take) {
  // A file dropped on a file field is that field's. Anywhere else the browser would leave the page to show it.
  const ours = (event) => event.dataTransfer.types.includes("Files") && event.target.type !== "file";
  const highlight = (on) => document.body.classList.toggle("dropping", on);
  addEventListener("dragleave", (event) => event.relatedTarget || highlight(false));
  addEventListener("dragover", (event) => {
    if (!ours(event)) return;
    event.preventDefault();
    highlight(true);
  });
  addEventListener("drop", (event) => {
    highlight(false);
    if (!ours(event)) return;
    event.preventDefault();
    take(event.dataTransfer.files);
  });
}

function clearErrors(form) {
  for (const input of $$("[aria-invalid]", form)) mark(input, null);
  show($(".form-error", form));
}

let errorCount = 0;

function mark(input, message) {
  const slot = input.closest(".field")?.querySelector(".error");
  if (!slot) return;
  slot.id ||= `error-${++errorCount}`;
  show(slot, message);
  input.ariaInvalid = message ? "true" : null;
  input.setAttribute("aria-describedby", slot.id);
}

function showErrors(form, problem) {
  const unplaced = [];
  for (const { field, message } of problem.errors.length ? problem.errors : [{ field: "", message: problem.message }]) {
    const input = inputAtFault(form, field, message, problem.status);
    if (input) mark(input, withLabels(form, message));
    else unplaced.push(withLabels(form, message));
  }
  show($(".form-error", form), unplaced.join(" "));
  const invalid = $$("[aria-invalid]", form);
  for (const input of invalid) input.closest("details")?.setAttribute("open", "");
  if (invalid.length) invalid[0].focus();
  else $(".form-error", form).scrollIntoView({ block: "nearest" });
}

/** By the path that the API gives, such as `channels.0.if_hz`; failing that, by what its sentence speaks of. */
function inputAtFault(form, field, message, status) {
  const [name, index, inner] = field.split(".");
  const list = $$("[data-list]", form).find((each) => each.dataset.list === name);
  const row = list && rowsOf(list)[index];
  const inputs = inputsOf(row ?? form).filter((input) => input.closest(".field") && !input.matches(":disabled"));
  if (![409, 413, 422].includes(status)) return null; // No field is to blame for a lab that does not answer.
  return (
    inputs.find((input) => input.name === (row ? inner : name)) ??
    inputs.find((input) => message.startsWith(`${input.name} `)) ??
    inputs.find((input) => optionsOf(input).some((option) => optionsIn(message).includes(option))) ??
    $$("[type=file]", form).find((input) => [...input.files].some((file) => message.startsWith(file.name))) ??
    (row ? inputs[0] : inputs.find((input) => "blame" in input.dataset))
  );
}

// The API's sentences name the command's options. Here the field that stands for an option is named instead.
const OPTION = /--[a-z][a-z-]*/g;
const optionsIn = (message) => message.match(OPTION) ?? [];
const optionsOf = (input) => input.dataset.options?.split(" ") ?? [];

function withLabels(form, message) {
  return message.replace(OPTION, (option) => {
    const input = inputsOf(form).find((each) => optionsOf(each).includes(option));
    return input ? `“${$(".name", input.closest(".field")).textContent.trim()}”` : option;
  });
}
