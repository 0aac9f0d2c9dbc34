// Recorded ECG on a grid of 0.2 s by 0.5 mV, unfiltered.

import { leadRank } from "./leads.js";
import { colour, label, polyline, surface } from "./page.js";
import { subject } from "./subject.js";

/** The middle of a lead's range, and that range, leaving out a few spikes. */
function extent(samples) {
  const sorted = samples.filter((sample) => sample !== null).sort((a, b) => a - b);
  const [low, high] = [0.002, 0.998].map((share) => sorted[Math.floor(share * sorted.length)] ?? 0);
  return { middle: (low + high) / 2, span: high - low };
}

const pointsOf = (samples, x, y) => samples.map((sample, i) => (sample === null ? null : [x(i), y(sample)]));

export function drawThumbnail(canvas, data, mark_s) {
  const { pen, width, height } = surface(canvas);
  const inOrder = [...data.leads.keys()].sort((a, b) => leadRank(data.leads[a]) - leadRank(data.leads[b]));
  const samples = inOrder.map((lead) => data.samples_uv[lead]).find((own) => own.some((sample) => sample !== null));
  if (!samples) return label(pen, "no ECG", 0, height / 2, colour("dim"));
  const { middle, span } = extent(samples);
  const x = (i) => (i / samples.length) * width;
  const markX = x((mark_s - data.start_s) * data.rate_hz);
  polyline(pen, [[markX, 0], [markX, height]], colour("dim"));
  polyline(pen, pointsOf(samples, x, (uv) => height / 2 - ((uv - middle) / Math.max(span, 1000)) * height * 0.9), colour("ecg"));
}

/** Draws these `columns` of the data. Returns the scales, for the calipers. */
export function drawStrip(canvas, data, columns, mark_s) {
  const { pen, width, height, rem } = surface(canvas);
  const leads = columns.map((lead) => data.samples_uv[lead]);
  const [top, bottom] = [rem, height - rem];
  const lane = (bottom - top) / leads.length;
  const perS = (width * data.rate_hz) / leads[0].length;
  const extents = leads.map(extent);
  // ECG paper's own proportions, 0.4 s to the millivolt, doubled or halved until the tallest lead fits.
  const room = lane / Math.max(...extents.map(({ span }) => span), 1000);
  const paper = (perS * 0.4) / 1000;
  const perUv = paper * 2 ** Math.min(Math.floor(Math.log2((1.15 * room) / paper)), 2);
  const x = (time_s) => (time_s - data.start_s) * perS;

  for (const at of subject.clock.roundTimes(data.start_s, data.start_s + width / perS, perS > 25 ? 0.2 : 1)) {
    const wall_s = subject.clock.wall(at);
    const isWhole = Math.abs(wall_s - Math.round(wall_s)) < 0.05;
    polyline(pen, [[x(at), top], [x(at), bottom]], isWhole ? "#2b3640" : "#161d23");
    if (isWhole && Math.round(wall_s) % Math.ceil((4.5 * rem) / perS) === 0 && x(at) > 1.9 * rem && x(at) < width - 1.9 * rem) {
      label(pen, subject.clock.text(at, { seconds: true }), x(at), height - rem / 2, colour("dim"), "center");
    }
  }
  for (let y = bottom; y >= top && 500 * perUv > 4; y -= 500 * perUv) polyline(pen, [[0, y], [width, y]], "#161d23");
  if (mark_s !== null) polyline(pen, [[x(mark_s), top], [x(mark_s), bottom]], colour("ink"), 1, [4, 4]);
  leads.forEach((samples, row) => {
    const y = (uv) => top + (row + 0.5) * lane - (uv - extents[row].middle) * perUv;
    polyline(pen, pointsOf(samples, (i) => (i / data.rate_hz) * perS, y), colour("ecg"), Math.max(1.2, rem / 16));
    const note = samples.some((sample) => sample !== null) ? "" : ": no ECG";
    const [name, middle] = [data.leads[columns[row]] + note, top + row * lane + Math.min(rem, lane) / 2];
    pen.fillStyle = "#000";
    pen.fillRect(0, middle - 0.45 * rem, pen.measureText(name).width + 8, 0.9 * rem);
    label(pen, name, 4, middle, colour("ink"));
  });
  if (subject.stream.calibrated && 1000 * perUv < bottom - top) {
    polyline(pen, [[width - 2, bottom], [width - 2, bottom - 1000 * perUv]], colour("dim"), 3);
    label(pen, "1 mV", width - 7, bottom - rem / 2, colour("dim"), "right");
  }
  for (const [time_s, name] of data.beats) label(pen, name, x(time_s), top / 2, name === "N" ? colour("dim") : "#fff", "center");
  return { pen, perS, perUv, top, bottom };
}
