// Every metric over time, with what the early warning made of it, and the risk beneath.

import { box, lookBack } from "./box.js";
import { chartRow, plot, plotRisk } from "./chart.js";
import { $, choices, colour, figure, label, polyline, setText } from "./page.js";

// Column, name, unit, the least span of its axis (so that noise does not look like change), digits.
const METRICS = [
  ["hr_bpm", "HR", "bpm", 20], ["qrs_ms", "QRS", "ms", 20], ["pr_ms", "PR", "ms", 30], ["qtc_ms", "QTc", "ms", 40],
  ["st_ii_uv", "ST II", "µV", 100], ["st_v_uv", "ST V", "µV", 100], ["st_i_uv", "ST I", "µV", 100],
  ["qrs_amp_uv", "QRS size", "µV", 300], ["rr_ms", "RR", "ms", 200], ["p_ms", "P wave", "ms", 20], ["qt_ms", "QT", "ms", 40],
  ["t_complexity", "T complexity", "", 0.1, 2], ["potassium_index", "Potassium index", "", 0.1, 2],
  ["sdnn_ms", "SDNN", "ms", 20], ["hrv_total_ms2", "HRV total", "ms²", 100], ["hrv_vlf_ms2", "HRV VLF", "ms²", 100],
  ["hrv_lf_ms2", "HRV LF", "ms²", 100], ["hrv_hf_ms2", "HRV HF", "ms²", 100], ["hrv_nlf_pct", "LF share", "%", 20],
  ["hrv_nhf_pct", "HF share", "%", 20], ["quality", "Quality", "", 1, 2],
].map(([column, name, unit, leastSpan, digits = 0]) => ({ column, leastSpan, digits, ...chartRow(name, unit) }));
const RISK = chartRow("Arrest risk", "");
const BLOCKS = [["this block", "#ffffff1c"], ["the block before", "#ffffff0e"]];
const read = lookBack("trends");
let hours = 6;

$("#trend-charts").append(...METRICS.map((metric) => metric.row));
$("#trend-risk").append(RISK.row);
const spans = Object.fromEntries([1, 3, 6, 12, 24, 72].map((count) => [`${count} h`, count]));
choices("#trend-hours", spans, hours, (chosen) => {
  hours = chosen;
  refresh();
});

const NOTHING = { now_s: 0, minutes: [], metrics: {}, blocks: [], dropped: {}, dominant: {}, sustained: [], risk: { minute: [], score: [], threshold: [], alert: [] } };

async function refresh() {
  let data = await read({ hours });
  if (!data) return;
  if (data.empty) data = NOTHING;
  const from_s = Math.max(data.now_s - hours * 3600, 0);
  const to_s = from_s + hours * 3600;
  METRICS.forEach((metric, row) => drawMetric(metric, data, from_s, to_s, row === 0));
  plotRisk(RISK.canvas, data.risk, from_s, to_s, { axis: true });
  const risk = box.status?.risk;
  setText(RISK.value, figure(risk?.score, 2));
  setText(RISK.note, risk?.caveat ? `${risk.model.trained_on === "simulated" ? "simulated, " : ""}not validated` : "");
  $("#trends").dataset.hours = hours;
}

function drawMetric({ column, leastSpan, digits, canvas, value, note }, data, from_s, to_s, namesBlocks) {
  const all = data.metrics[column] ?? [];
  const dropped = new Set(data.dropped[column]);
  const times_s = data.minutes.map((minute) => minute * 60);
  const values = all.map((measured, i) => (dropped.has(data.minutes[i]) ? null : measured));
  const shades = data.blocks.map(([first, last], i) => (
    { from_s: (first - 1) * 60, to_s: last * 60, fill: BLOCKS[i][1], text: namesBlocks && BLOCKS[i][0] }
  ));
  const chart = plot(canvas, { times_s, values, from_s, to_s, ink: colour("ecg"), leastSpan, digits, shades });
  const { pen, x, y, left } = chart;
  pen.fillStyle = colour("dim");
  all.forEach((measured, i) => dropped.has(data.minutes[i]) && pen.fillRect(x(times_s[i]) - 1.5, y(measured) - 1.5, 3, 3));
  pen.beginPath();
  pen.rect(left, 0, canvas.clientWidth, chart.height);
  pen.clip();
  for (const trend of data.dominant[column] ?? []) drawTrend(chart, trend, leastSpan);
  setText(value, figure(data.now_s - times_s.at(-1) < 180 ? all.at(-1) : null, digits));
  const sustained = data.sustained.find((trend) => trend.metric === column);
  setText(note, sustained ? `${figure(sustained.slope_per_h, digits + 1, true)}/h for ${sustained.duration_h.toFixed(1)} h` : "");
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

export const view = { refresh, every_s: 60 };
