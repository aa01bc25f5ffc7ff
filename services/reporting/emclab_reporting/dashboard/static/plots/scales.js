// Axes and paths. Nothing here touches the page.

/** A function from values to pixels. */
export function linearScale([low, high], [from, to]) {
  return (value) => from + ((value - low) / (high - low)) * (to - from);
}

export function logScale([low, high], pixels) {
  const scale = linearScale([Math.log(low), Math.log(high)], pixels);
  return (value) => scale(Math.log(value));
}

/** The 1, 2 or 5 times a power of ten that divides `span` into at most `count` steps. */
export function roundStep(span, count) {
  const power = 10 ** Math.floor(Math.log10(span / count));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => span / step <= count);
}

export function linearTicks([low, high], count) {
  const step = roundStep(high - low, Math.max(count, 2));
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}

/** Grid lines at 1 to 9 in each decade, and labels for as many as have `room` pixels each: decades first. */
export function logTicks([low, high], x, room) {
  if (high / low < 3) {
    const ticks = linearTicks([low, high], (x(high) - x(low)) / (room * 1.6));
    return { lines: ticks, labels: ticks };
  }
  const times = (factors) => {
    const ticks = [];
    for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power++) {
      ticks.push(...factors.map((factor) => factor * 10 ** power));
    }
    return ticks.filter((tick) => low <= tick && tick <= high);
  };
  const lines = times([1, 2, 3, 4, 5, 6, 7, 8, 9]);
  const ends = [low, high].filter((end) => Number(end.toPrecision(3)) === end);
  const labels = [];
  for (const tick of [...times([1]), ...ends, ...times(high / low < 20 ? [5, 2, 3, 7, 4, 6, 8] : [5, 2, 3])]) {
    if (labels.every((other) => Math.abs(x(other) - x(tick)) >= room)) labels.push(tick);
  }
  return { lines, labels };
}

/**
 * An SVG path through a curve's points. Within one column of pixels it keeps the lowest and the highest,
 * so no peak is dropped however narrow the plot is. A null level breaks the line.
 */
export function pathOf({ frequency_hz, level }, x, y) {
  let path = "";
  let pen = "M";
  let column = [];
  const flush = () => {
    const heights = column.map(([, py]) => py);
    const kept = new Set([heights.indexOf(Math.min(...heights)), heights.indexOf(Math.max(...heights))]);
    for (const [px, py] of column.filter((_, index) => kept.has(index))) {
      // A point between two gaps would not show without its own short stroke.
      path += `${pen}${px.toFixed(1)} ${py.toFixed(1)}${pen === "M" ? "h.1" : ""}`;
      pen = "L";
    }
    column = [];
  };
  for (const [index, value] of level.entries()) {
    const px = x(frequency_hz[index]);
    if (column.length && (value === null || Math.floor(px) !== Math.floor(column[0][0]))) flush();
    if (value === null) pen = "M";
    else if (Number.isFinite(px)) column.push([px, y(value)]);
  }
  flush();
  return path;
}

/** A limit line's level at a frequency, or undefined beyond its ends. Where it steps, the lower applies. */
export function limitAt({ frequency_hz, level }, hertz) {
  const levels = level.filter((_, index) => frequency_hz[index] === hertz);
  if (levels.length) return Math.min(...levels);
  const next = frequency_hz.findIndex((each) => each > hertz);
  if (next < 1) return undefined;
  return logScale(frequency_hz.slice(next - 1, next + 1), level.slice(next - 1, next + 1))(hertz);
}
