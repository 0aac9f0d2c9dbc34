// The electrocardiomatrix: one column a beat, its R peak at 0, warm for positive and cool for negative.
// Columns stand at their true times, so that time without beats takes its room.

import { box } from "./box.js";
import { duration } from "./clock.js";
import { chooseLeads } from "./leads.js";
import { $, choices, colour, element, label, polyline, setText, surface } from "./page.js";
import { openStrip } from "./review.js";
import { lookBack, movingWindow, subject } from "./subject.js";

const MISSING = -128;
const FINGER_PX = 16;
const WARM = [[0, 0, 0], [150, 30, 20], [245, 130, 20], [255, 245, 170]];
const COOL = [[0, 0, 0], [20, 60, 150], [30, 160, 235], [200, 245, 255]];
const read = lookBack("matrix");
const canvas = $("#matrix-canvas");
let span_s = 600;
let drawn = null;

const isAboutPatient = ({ alarm: name }) => box.about.alarms.some(({ alarm, kind }) => alarm === name && kind === "patient");
const redraw = () => refresh().catch(() => draw({}));
const moving = movingWindow(["#matrix-back", "#matrix-on", "#matrix-now"].map((id) => $(id)), () => span_s, redraw);
choices("#matrix-span", { "2 min": 120, "10 min": 600, "1 h": 3600, "6 h": 21600, "24 h": 86400 }, span_s, (chosen) => {
  span_s = chosen;
  redraw();
});
$("#matrix-lead").onchange = redraw;
/** A finger covers minutes of a long span, so it takes the longest silence beneath it, or else a high alarm. */
canvas.onclick = ({ offsetX }) => {
  if (!drawn || offsetX < drawn.left - FINGER_PX) return;
  const [first_s, time_s, last_s] = [-FINGER_PX, 0, FINGER_PX].map((aside) => drawn.timeAt(offsetX + aside));
  const isNear = (from_s, to_s) => from_s < last_s && to_s > first_s;
  const alarms = drawn.alarms.filter(({ priority, start_s, end_s }) => priority === "high" && isNear(start_s, end_s ?? Infinity));
  const alarmed = ([from_s, to_s]) => alarms.some((each) => isAboutPatient(each) && each.start_s < to_s + 1 && (each.end_s ?? Infinity) > from_s);
  const [gap] = drawn.beatless.filter((each) => isNear(...each)).sort((a, b) => alarmed(b) - alarmed(a) || b[1] - b[0] - (a[1] - a[0]));
  const alarm = alarms.find(({ start_s }) => start_s > first_s);
  if (gap) openStrip(gap[0] > first_s ? gap[0] + 2 : Math.max(Math.min(time_s, gap[1] - 2), gap[0] + 2));
  else if (alarm) openStrip(alarm.start_s, true);
  else openStrip(drawn.times_s.findLast((at) => at <= time_s) ?? time_s);
};

function shade(level) {
  if (level === MISSING) return [60, 66, 72];
  const ramp = level < 0 ? COOL : WARM;
  const place = (Math.abs(level) / 127) ** 0.6 * (ramp.length - 1); // lifts P and T waves out of the dark
  const step = Math.min(Math.floor(place), ramp.length - 2);
  return ramp[step].map((low, channel) => low + (place - step) * (ramp[step + 1][channel] - low));
}
const PALETTE = Array.from({ length: 256 }, (_, byte) => [...shade((byte << 24) >> 24), 255]);

async function refresh() {
  const [lead = 0] = chooseLeads($("#matrix-lead"), subject.stream?.leads ?? [], true);
  const to = moving.place();
  const columns = Math.max(100, Math.min(Math.round(canvas.clientWidth), span_s > 3600 ? 600 : 1500));
  const data = await read({ from: Math.max(to - span_s, 0), to, lead, columns });
  if (data) draw(data);
}

function draw(data) {
  const { pen, width, height, rem } = surface(canvas);
  const { times_s, offsets_s, from_s, to_s, beatless } = data;
  drawn = null;
  setText("#matrix-note", "");
  if (!(to_s > from_s)) return label(pen, subject.stay ? "No ECG has been recorded" : "", width / 2, height / 2, colour("dim"), "center");
  const frame = { left: 3 * rem, width: width - 3.4 * rem, height: height - 1.2 * rem };
  const x = (time_s) => frame.left + ((time_s - from_s) / (to_s - from_s)) * frame.width;
  if (times_s.length) {
    const sheet = picture(data);
    pen.imageSmoothingEnabled = false;
    times_s.forEach((time_s, beat) => {
      const [start, end] = [Math.floor(x(beat ? time_s : from_s)), Math.ceil(x(times_s[beat + 1] ?? to_s))];
      pen.drawImage(sheet, beat, 0, 1, sheet.height, start, 0, end - start, frame.height);
    });
  }
  for (const gap of beatless) drawGap(pen, gap, data.alarms, x, frame, rem);
  for (let offset = 0; offset < offsets_s.at(-1) - 0.05; offset += offsets_s.at(-1) > 1.6 ? 0.5 : 0.25) {
    const y = frame.height * (1 - (offset - offsets_s[0]) / (offsets_s.at(-1) - offsets_s[0]));
    label(pen, offset ? `${offset.toFixed(2)} s` : "R", frame.left - 5, y, colour("dim"), "right");
  }
  for (const { at, text } of subject.clock.ticks(from_s, to_s, frame.width / (5 * rem)).filter((tick) => x(tick.at) < width - 1.5 * rem)) {
    polyline(pen, [[x(at), frame.height], [x(at), frame.height + 3]], colour("dim"));
    label(pen, text, x(at), height - 0.45 * rem, colour("dim"), "center");
  }
  drawn = { left: frame.left, times_s, beatless, alarms: data.alarms, timeAt: (across) => from_s + ((across - frame.left) / frame.width) * (to_s - from_s) };
  const without_s = beatless.reduce((sum, [start_s, end_s]) => sum + end_s - start_s, 0);
  const scale = times_s.length && `Warm is positive, cool negative${subject.stream.calibrated ? `, up to ${(data.full_uv / 1000).toFixed(1)} mV` : ""}`;
  const notes = [`From ${subject.clock.fullText(from_s, false)}`, scale, without_s && `Grey: ${duration(without_s)} without beats`, "Tap for the strip."];
  setText("#matrix-note", notes.filter(Boolean).join(". "));
}

/** Never too thin to see. It is named after the gravest high alarm that covered much of it, if there is room. */
function drawGap(pen, [from_s, to_s], alarms, x, frame, rem) {
  const start = x(from_s) > frame.left ? x(from_s + 0.5) : frame.left; // the beat before it keeps a column
  const width = Math.max(x(to_s) - start, 2);
  const left = Math.min(start, frame.left + frame.width - width);
  const covered_s = (alarm) => Math.min(alarm.end_s ?? Infinity, to_s) - Math.max(alarm.start_s, from_s);
  const during = alarms.filter((each) => each.priority === "high" && covered_s(each) > 0);
  const most_s = Math.max(...during.map(covered_s));
  const alarm = box.about.alarms.find((kind) => during.some((each) => each.alarm === kind.alarm && covered_s(each) > most_s / 2));
  pen.fillStyle = "#3c4248";
  pen.fillRect(left, 0, width, frame.height);
  if (alarm) {
    pen.fillStyle = colour("high");
    pen.fillRect(left, 0, width, 0.35 * rem);
  }
  if (width < rem) return;
  const text = `No ${alarm?.kind === "technical" ? "readable ECG" : "beats"} for ${duration(to_s - from_s)}`;
  const lines = alarm && width > 2 * rem ? [text, `Alarm: ${alarm.title}`] : [text];
  pen.save();
  pen.translate(left + width / 2, frame.height / 2);
  if (lines.some((line) => pen.measureText(line).width > width - 6)) pen.rotate(-Math.PI / 2);
  lines.forEach((line, row) => label(pen, line, 0, (row - (lines.length - 1) / 2) * 0.9 * rem, colour("ink"), "center"));
  pen.restore();
}

function picture({ levels, times_s, offsets_s }) {
  const [bytes, width, height] = [atob(levels), times_s.length, offsets_s.length];
  const image = new ImageData(width, height);
  for (let at = 0; at < bytes.length; at++) {
    const row = height - 1 - Math.floor(at / width);
    image.data.set(PALETTE[bytes.charCodeAt(at)], 4 * (row * width + (at % width)));
  }
  const sheet = element("canvas", { width, height });
  sheet.getContext("2d").putImageData(image, 0, 0);
  return sheet;
}

export const view = {
  refresh,
  reset() {
    moving.reset();
    draw({});
  },
  get every_s() {
    return moving.follows ? Math.max(3, span_s / 100) : Infinity;
  },
};
