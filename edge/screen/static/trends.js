// Every metric over time, with the alarms above, the risk beneath, and what the early warning made of it.

import { box, isAdvisory } from "./box.js";
import { chartRow, plot, plotRisk } from "./chart.js";
import { $, MARKS, choices, colour, figure, label, polyline, setText, withLeadNames } from "./page.js";
import { openStrip } from "./review.js";
import { lookBack, movingWindow, subject } from "./subject.js";

const ALARMS = chartRow("Alarms", "");
const RISK = chartRow("Arrest risk", "");
const BLOCKS = [["this block", "#ffffff1c"], ["the block before", "#ffffff0e"]];
const PRIORITIES = ["low", "medium", "high"];
const RATE = "minute_hr_bpm";
const MEAN_RATE = "hr_bpm"; // of five minutes, so it would give a minute of VF a normal rate
const FRESH_S = 180;
const FINGER_PX = 10;
const read = lookBack("trends");

let metrics = [];
let hours = 6;
let data = null;
let span = [0, 1];
let scale = null; // of the last chart drawn: all share one time axis
let touched = null; // { minute, time_s, alarm }

const moving = movingWindow(["#trend-back", "#trend-on", "#trend-now"].map((id) => $(id)), () => hours * 3600, onMove);
$("#trend-alarms").append(ALARMS.row);
$("#trend-risk").append(RISK.row);
choices("#trend-hours", Object.fromEntries([1, 3, 6, 12, 24, 72].map((count) => [`${count} h`, count])), hours, (chosen) => {
  hours = chosen;
  onMove();
});
$("#trend-strip").onclick = () => openStrip(touched.time_s, Boolean(touched.alarm));
$("#trends").onclick = ({ target, offsetX }) => target.tagName === "CANVAS" && data && touch(target, offsetX);

function onMove() {
  touched = null;
  refresh().catch(() => show(null));
}

async function refresh() {
  const to = moving.place();
  const answer = await read(moving.follows ? { hours } : { hours, to });
  if (answer) show(answer.empty ? null : answer);
}

function show(answer) {
  data = answer;
  if (!metrics.length && box.about) {
    metrics = box.about.metrics.filter(({ name }) => name !== MEAN_RATE).map((metric) => ({ ...metric, ...chartRow(metric.label, metric.unit) }));
    $("#trend-charts").prepend(...metrics.map((metric) => metric.row));
  }
  const from_s = Math.max((data?.to_s ?? 0) - hours * 3600, 0);
  span = [from_s, subject.earlier && data?.to_s ? data.to_s : from_s + hours * 3600];
  draw();
  $("#trends").dataset.hours = hours;
}

/** A finger covers many minutes, so it takes an alarm beneath it, or on the rate's chart the farthest extreme. */
function touch(canvas, x) {
  const time_s = Math.min(Math.max(scale.timeAt(x), span[0]), data.to_s);
  const reach_s = scale.timeAt(x + FINGER_PX) - scale.timeAt(x);
  const near = data.alarms.filter(({ start_s }) => Math.abs(start_s - time_s) < reach_s);
  const under = canvas === ALARMS.canvas ? data.alarms.filter((each) => each.start_s <= time_s && (each.end_s ?? Infinity) >= time_s) : [];
  const urgency = (each) => PRIORITIES.indexOf(each.priority) - Math.abs(each.start_s - time_s) / (span[1] - span[0]) / 2;
  const onRate = canvas === metrics.find(({ name }) => name === RATE).canvas;
  const candidates = canvas === ALARMS.canvas ? (near.length ? near : under) : onRate ? near.filter((each) => each.priority === "high") : [];
  const alarm = candidates.sort((a, b) => urgency(b) - urgency(a))[0];
  const at_s = alarm?.start_s ?? (onRate ? farthestRate(time_s, reach_s / 2) : null) ?? time_s;
  touched = { alarm, time_s: at_s, minute: Math.max(Math.ceil(at_s / 60), 1) };
  draw();
}

function farthestRate(time_s, reach_s) {
  const { low_bpm, low_s, high_bpm, high_s } = data.rates;
  const all = [...low_s.map((at, i) => [at, low_bpm[i]]), ...high_s.map((at, i) => [at, high_bpm[i]])];
  const usual = all.map(([, bpm]) => bpm).sort((a, b) => a - b)[all.length >> 1];
  const near = all.filter(([at]) => Math.abs(at - time_s) <= Math.max(reach_s, 30));
  return near.sort((a, b) => Math.abs(b[1] - usual) - Math.abs(a[1] - usual))[0]?.[0];
}

const showsNow = () => !touched && moving.follows && !subject.earlier;

/** The minute whose values are read out: the one touched, or else the latest, if it is still true. */
function minuteRead() {
  if (touched) return touched.minute;
  const last = data?.minutes.at(-1);
  return data && data.to_s - 60 * last < FRESH_S && (!showsNow() || box.status?.minute) ? last : null;
}

function draw() {
  const minute = minuteRead();
  const risk = data?.risk ?? { minute: [], score: [], threshold: [], alert: [] };
  metrics.forEach((metric, row) => drawMetric(metric, minute, row === 0));
  scale = plotRisk(RISK.canvas, risk, ...span, { axis: Boolean(data), blank: !data });
  drawCursor(scale);
  drawAlarms();
  setText(RISK.value, figure(showsNow() ? box.status?.risk.score : risk.score[risk.minute.indexOf(minute)], 2));
  setText(RISK.note, data?.caveat ? `${data.trained_on ? `${data.trained_on}, ` : ""}not validated` : "");
  $("#trend-strip").hidden = !touched;
  $("#trend-readout").classList.toggle("touched", Boolean(touched));
  const alarm = touched?.alarm ? `\n${MARKS[touched.alarm.priority]} ${touched.alarm.title}` : "";
  const idle = minute ? `Values at ${subject.clock.fullText(60 * minute, false)}\n` : "";
  setText("#trend-readout", !data ? "" : touched ? subject.clock.fullText(touched.time_s) + alarm : `${idle}Touch a chart to read it`);
}

function drawCursor({ pen, x, floor }) {
  if (touched) polyline(pen, [[x(touched.time_s), 0], [x(touched.time_s), floor]], colour("ink"), 1.5);
}

function drawAlarms() {
  const chart = plot(ALARMS.canvas, { times_s: [], values: [], from_s: span[0], to_s: span[1], blank: !data });
  const { pen, x, left, height } = chart;
  // One lane for each priority, so that an hour of a low alarm cannot hide a few seconds of a high one.
  for (const { alarm, priority, start_s, end_s } of data?.alarms ?? []) {
    const [from, lane] = [Math.max(x(start_s), left), (height - 2) / 3];
    pen.fillStyle = colour(isAdvisory(alarm) ? "risk" : priority);
    pen.fillRect(from - 1, 1 + (2 - PRIORITIES.indexOf(priority)) * lane, Math.max(x(Math.min(end_s ?? Infinity, data.to_s)) - from, 3), lane - 1);
  }
  drawCursor(chart);
}

function drawMetric({ name, label: title, heading, least_span: leastSpan, digits, canvas, value, note }, minute, namesBlocks) {
  const [minutes, all] = [data?.minutes ?? [], data?.metrics[name] ?? []];
  setText(heading, withLeadNames(title, subject.stream));
  const dropped = new Set(data?.dropped[name]);
  const times_s = minutes.map((each) => each * 60);
  const values = all.map((measured, i) => (dropped.has(minutes[i]) ? null : measured));
  const marks = (data?.marks ?? []).filter((mark) => (mark.metric ?? name) === name);
  const shades = [
    ...(data?.blocks ?? []).map(([first, last], i) => ({ from_s: (first - 1) * 60, to_s: last * 60, fill: BLOCKS[i][1], text: namesBlocks && BLOCKS[i][0] })),
    ...marks.filter((mark) => mark.end_s > mark.start_s).map((mark) => ({ from_s: mark.start_s, to_s: mark.end_s, fill: "#ff9f4530", text: mark.text })),
  ];
  const rates = name === RATE && data?.rates;
  const bands = rates ? rates.minute.map((each, i) => [60 * each - 60, Math.min(60 * each, data.to_s), rates.low_bpm[i], rates.high_bpm[i]]) : [];
  const chart = plot(canvas, { times_s, values, from_s: span[0], to_s: span[1], ink: colour("ecg"), leastSpan, digits, shades, bands, blank: !data });
  const { pen, x, y, left, height } = chart;
  pen.beginPath();
  pen.rect(left - 1, 0, canvas.clientWidth, height);
  pen.clip();
  pen.fillStyle = colour("dim");
  all.forEach((measured, i) => dropped.has(minutes[i]) && pen.fillRect(x(times_s[i]) - 1.5, y(measured) - 1.5, 3, 3));
  for (const { start_s, text } of marks.filter((mark) => mark.end_s === mark.start_s)) {
    polyline(pen, [[x(start_s), 0], [x(start_s), height]], colour("dim"), 1, text.startsWith("new") ? [6, 4] : [1, 4]);
  }
  for (const trend of data?.dominant[name] ?? []) drawTrend(chart, trend, leastSpan);
  drawCursor(chart);

  setText(value, figure(all[minutes.indexOf(minute)], digits));
  const at = rates ? rates.minute.indexOf(minute) : -1;
  const sustained = !touched && data?.sustained.find((trend) => trend.metric === name);
  const mark = touched && marks.find((each) => each.start_s - 60 <= touched.time_s && touched.time_s <= each.end_s + 60);
  if (at >= 0) setText(note, `${figure(rates.low_bpm[at])} to ${figure(rates.high_bpm[at])}`);
  else setText(note, mark ? mark.text : sustained ? `${figure(sustained.slope_per_h, digits + (Math.abs(sustained.slope_per_h) < 100), true)}/h for ${sustained.duration_h.toFixed(1)}\u00a0h` : "");
}

function drawTrend({ pen, x, y, rem, height }, trend, leastSpan) {
  const ends = [[x(trend.start_minute * 60), y(trend.start_value)], [x(trend.end_minute * 60), y(trend.end_value)]];
  const ink = colour(trend.direction);
  polyline(pen, ends, ink, rem / 7, trend.block === 1 ? [] : [rem / 3, rem / 3]);
  if (trend.change < leastSpan / 4 || ends[1][0] - ends[0][0] < 2.5 * rem) return;
  const [middleX, middleY] = [0, 1].map((axis) => (ends[0][axis] + ends[1][axis]) / 2);
  const text = `${trend.direction === "up" ? "▲" : "▼"} ${figure(trend.change)}`;
  label(pen, text, middleX, middleY + (middleY > height / 3 ? -1.1 : 1.1) * rem, ink, "center");
}

export const view = {
  refresh,
  reset() {
    touched = null;
    moving.reset();
    show(null);
  },
  followsStore: true,
  every_s: 60,
};
