// One measurement over time.

import { colour, element, figure, label, polyline, surface } from "./page.js";
import { subject } from "./subject.js";

/** A row with a name, a latest value and a canvas. */
export function chartRow(name, unit) {
  const [value, note, canvas] = [element("b"), element("small"), element("canvas", { role: "img", ariaLabel: name })];
  const title = element("span", { className: "label" }, element("span", {}, name), " ", element("small", { textContent: unit }));
  return { row: element("div", { className: "chart" }, element("div", {}, title, value, note), canvas), heading: title.firstChild, value, note, canvas };
}

function rangeOf(values, leastSpan) {
  const seen = values.filter((value) => value !== null);
  const [low, high] = seen.length ? [Math.min(...seen), Math.max(...seen)] : [0, 0];
  const span = Math.max((high - low) * 1.1, leastSpan);
  const bottom = (low + high - span) / 2;
  return low >= 0 && bottom < 0 && high - low >= low ? [0, span] : [bottom, bottom + span];
}

/** Keeps the lowest and highest point of each pixel column: three days are many points to a pixel. */
function thinned(points) {
  const kept = [];
  let column = null;
  for (const point of points) {
    if (point && Math.floor(point[0]) === column) {
      const [low, high] = [kept.at(-2), kept.at(-1)].sort((a, b) => a[1] - b[1]);
      if (point[1] < low[1]) kept.splice(-2, 2, high, point);
      else if (point[1] >= high[1]) kept.splice(-2, 2, low, point);
    } else {
      kept.push(point, point);
      column = point && Math.floor(point[0]);
    }
  }
  return kept;
}

/**
 * Draws `values` at `times_s` between `from_s` and `to_s`; points over `gap_s` apart are not joined.
 * `shades` are spans to tint, and each of `bands` is a start, an end, a low and a high value.
 * A `blank` chart has no time axis. Returns the pen and both scales, for drawing on top.
 */
export function plot(canvas, { times_s, values, from_s, to_s, ink, ...options }) {
  const { leastSpan = 1, digits = 0, gap_s = 150, shades = [], bands = [], axis = false, bare = false, blank = false } = options;
  const { pen, width, height, rem } = surface(canvas);
  const [low, high] = options.range ?? rangeOf([...values, ...bands.flatMap((band) => band.slice(2))], leastSpan);
  const [left, right] = bare ? [1, width - 3] : [2.7 * rem, width - 0.4 * rem];
  const [top, bottom] = [0.5 * rem, height - (axis ? 1.1 : 0.5) * rem];
  const x = (time_s) => left + ((time_s - from_s) / (to_s - from_s)) * (right - left);
  const y = (value) => bottom - ((Math.min(Math.max(value, low), high) - low) / (high - low)) * (bottom - top);
  const [dim, line] = [colour("dim"), colour("line")];
  for (const shade of shades.filter((shade) => shade.to_s > from_s)) {
    const start = Math.max(x(shade.from_s), left);
    pen.fillStyle = shade.fill;
    pen.fillRect(start, 0, x(shade.to_s) - start, axis ? bottom : height);
    if (shade.text && x(shade.to_s) - start > pen.measureText(shade.text).width + 8) label(pen, shade.text, start + 4, top, dim);
  }
  for (const tick of blank ? [] : subject.clock.ticks(from_s, to_s, (right - left) / (4 * rem))) {
    if (!bare) polyline(pen, [[x(tick.at), 0], [x(tick.at), axis ? bottom : height]], line);
    if (axis && !bare && x(tick.at) < width - rem) label(pen, tick.text, x(tick.at), height - 0.5 * rem, dim, "center");
  }
  pen.fillStyle = colour("band");
  for (const [start_s, end_s, lowest, highest] of bands) {
    const start = Math.floor(Math.max(x(start_s), left));
    pen.fillRect(start, y(highest), Math.max(Math.ceil(x(end_s)) - start, 1), Math.max(y(lowest) - y(highest), 1));
  }
  if (!bare && (bands.length || values.some((value) => value !== null))) {
    for (const value of [low, high]) label(pen, figure(value, digits), left - 4, y(value), dim, "right");
  }
  const points = [];
  values.forEach((value, i) => {
    if (value === null || times_s[i] < from_s) return;
    const point = [x(times_s[i]), y(value)];
    const alone = times_s[i] - times_s[i - 1] > gap_s || (values[i - 1] ?? null) === null;
    if (alone) points.push(null, [point[0] - 0.1, point[1]]); // so that a single value shows as a dot
    points.push(point);
  });
  pen.lineCap = "round";
  polyline(pen, thinned(points), ink, Math.max(1.4, rem / 14));
  const timeAt = (across) => from_s + ((across - left) / (right - left)) * (to_s - from_s);
  return { pen, x, y, timeAt, rem, left, right, height, floor: axis ? bottom : height };
}

/** The risk score, with its threshold dashed and its alerts tinted. */
export function plotRisk(canvas, risk, from_s, to_s, options) {
  const times_s = risk.minute.map((minute) => minute * 60);
  const shades = [];
  times_s.forEach((at, i) => {
    if (risk.alert[i] && risk.alert[i - 1]) shades.at(-1).to_s = at;
    else if (risk.alert[i]) shades.push({ from_s: at - 60, to_s: at, fill: "#c3a6ff38", text: options.bare ? "" : "alert" });
  });
  const ink = colour("risk");
  const chart = plot(canvas, { times_s, values: risk.score, from_s, to_s, ink, range: [0, 1], shades, ...options });
  const thresholds = risk.threshold.map((value, i) => (value === null ? null : [chart.x(times_s[i]), chart.y(value)]));
  polyline(chart.pen, thinned(thresholds), colour("dim"), 1, [4, 4]);
  return chart;
}
