// Recorded ECG on a grid of 0.2 s by 0.5 mV, unfiltered.

import { box } from "./box.js";
import { colour, label, polyline, surface, timeText } from "./page.js";

const MOST_LEADS = 3;

/** The middle of a lead's range, and that range, leaving out a few spikes. */
function extent(samples) {
  const sorted = samples.filter((sample) => sample !== null).sort((a, b) => a - b);
  const [low, high] = [0.002, 0.998].map((share) => sorted[Math.floor(share * sorted.length)] ?? 0);
  return { middle: (low + high) / 2, span: high - low };
}

const pointsOf = (samples, x, y) => samples.map((sample, i) => (sample === null ? null : [x(i), y(sample)]));

export function drawThumbnail(canvas, data, mark_s) {
  const { pen, width, height } = surface(canvas);
  const readable = data.samples_uv.filter((samples) => samples.some((sample) => sample !== null));
  const second = data.samples_uv[data.leads.findIndex((name) => /^(ML)?II$/i.test(name))];
  const samples = readable.includes(second) ? second : readable[0];
  if (!samples) return label(pen, "no ECG", 0, height / 2, colour("dim"));
  const { middle, span } = extent(samples);
  const x = (i) => (i / samples.length) * width;
  const markX = x((mark_s - data.start_s) * data.rate_hz);
  polyline(pen, [[markX, 0], [markX, height]], colour("dim"));
  polyline(pen, pointsOf(samples, x, (uv) => height / 2 - ((uv - middle) / Math.max(span, 1000)) * height * 0.9), colour("ecg"));
}

/** Returns the scales, for the calipers. */
export function drawStrip(canvas, data, mark_s) {
  const { pen, width, height, rem } = surface(canvas);
  const leads = data.samples_uv.slice(0, Math.max(MOST_LEADS, Math.floor(height / (5 * rem))));
  const [top, bottom] = [rem, height - rem];
  const lane = (bottom - top) / leads.length;
  const perS = (width * data.rate_hz) / leads[0].length;
  const extents = leads.map(extent);
  // ECG paper's own proportions, 0.4 s to the millivolt, doubled or halved until the tallest lead fits.
  const room = lane / Math.max(...extents.map(({ span }) => span), 1000);
  const paper = (perS * 0.4) / 1000;
  const perUv = paper * 2 ** Math.min(Math.floor(Math.log2((1.15 * room) / paper)), 2);
  const x = (time_s) => (time_s - data.start_s) * perS;

  const every_s = Math.ceil((4.5 * rem) / perS);
  for (let fifth = Math.ceil(data.start_s * 5); x(fifth / 5) < width; fifth++) {
    const at = x(fifth / 5);
    if (fifth % 5 === 0 || perS > 25) polyline(pen, [[at, top], [at, bottom]], fifth % 5 ? "#161d23" : "#2b3640");
    if (fifth % (5 * every_s) === 0 && at > 1.7 * rem && at < width - 1.7 * rem) {
      label(pen, timeText(fifth / 5, box.status, true), at, height - rem / 2, colour("dim"), "center");
    }
  }
  for (let y = bottom; y >= top && 500 * perUv > 4; y -= 500 * perUv) polyline(pen, [[0, y], [width, y]], "#161d23");
  if (mark_s !== null) polyline(pen, [[x(mark_s), top], [x(mark_s), bottom]], colour("ink"), 1, [4, 4]);
  leads.forEach((samples, row) => {
    const y = (uv) => top + (row + 0.5) * lane - (uv - extents[row].middle) * perUv;
    polyline(pen, pointsOf(samples, (i) => (i / data.rate_hz) * perS, y), colour("ecg"), Math.max(1.2, rem / 16));
    label(pen, data.leads[row], 4, top + row * lane + rem / 2, colour("ink"));
  });
  for (const [time_s, name] of data.beats) label(pen, name, x(time_s), top / 2, name === "N" ? colour("dim") : "#fff", "center");
  return { pen, perS, perUv, top, bottom };
}
