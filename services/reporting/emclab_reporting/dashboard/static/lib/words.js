// The page's language, and figures as an engineer writes them.

export const language = document.documentElement.lang;
const locale = language === "ja" ? "ja-JP" : "en-GB";
const translations = JSON.parse(document.getElementById("translations").textContent);

/** The English sentence is the key to its translation. `{name}` stands for one of the values. */
export function t(english, values = {}) {
  return (translations[english] ?? english).replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

/** A sentence that the API gives in both languages. */
export const said = (text) => text?.[language] ?? text;

export const NONE = "–";
const minus = (figure) => figure.replace("-", "−");

export const decibels = (value) => (value == null ? NONE : minus(value.toFixed(2)));
export const signed = (value) => (value > 0 ? "+" : "") + decibels(value);
export const plain = (value, digits = 7) => minus(String(Number(value.toPrecision(digits))));
export const unitName = (unit) => (unit ?? "").replace("dBu", "dBµ").replace("ohm", "Ω");

const PREFIXES = { "": 1, k: 1e3, m: 1e6, g: 1e9 };

export function frequency(hertz, digits = 7) {
  const size = Math.abs(hertz);
  const [unit, scale] = size >= 1e6 ? ["MHz", 1e6] : size >= 1e3 ? ["kHz", 1e3] : ["Hz", 1];
  return `${plain(hertz / scale, digits)} ${unit}`;
}

export const band = ([low, high], digits = 4) =>
  low === high ? frequency(low) : `${frequency(low, digits)} – ${frequency(high, digits)}`;

/** Full-width digits and a typographic minus are read as their plain forms. NaN if it is no number. */
export function parseNumber(text) {
  const typed = text.normalize("NFKC").replace("−", "-").trim();
  return /^[+-]?(\d+\.?\d*|\.\d+)$/.test(typed) ? Number(typed) : NaN;
}

/** `121.5 MHz` in hertz. NaN without a unit: a bare 83 is too easily meant as megahertz and taken as hertz. */
export function parseFrequency(text) {
  const match = /^(.*?)([kmg]?)hz$/.exec(text.normalize("NFKC").trim().toLowerCase());
  return match ? Math.round(parseNumber(match[1]) * PREFIXES[match[2]] * 1e3) / 1e3 : NaN;
}

const formatter = (options) => {
  const format = new Intl.DateTimeFormat(locale, options);
  return (when) => (when ? format.format(new Date(when)) : NONE);
};

export const moment = formatter({ dateStyle: "medium", timeStyle: "short" });
export const timeOfDay = formatter({ timeStyle: "short" });
export const weekday = formatter({ weekday: "short", day: "numeric", month: "short" });
// A date with no time is the same day in every time zone.
export const day = formatter({ dateStyle: "medium", timeZone: "UTC" });

export function duration(seconds) {
  const minutes = Math.round(seconds / 60);
  if (seconds < 59.5) return t("{n} s", { n: Math.round(seconds) });
  if (minutes < 100) return t("{n} min", { n: minutes });
  return t("{hours} h {minutes} min", { hours: Math.floor(minutes / 60), minutes: minutes % 60 });
}

export function size(bytes) {
  if (bytes < 1000) return `${bytes} B`;
  return bytes < 1e6 ? `${Math.round(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}
