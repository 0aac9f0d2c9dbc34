// The live leads: an erase bar sweeps at 25 mm/s over a still trace. Only the strip at the bar is repainted.

import { monitorFilter } from "./filter.js";
import { leadRank } from "./leads.js";
import { $, colour, label, polyline, setText, surface } from "./page.js";

const MM_PER_S = 25;
const BUFFER_S = 0.4; // a little more than the time between two messages
const MOST_BEHIND_S = 1.2;
const LONGEST_GAP_S = 10;
const KEPT_S = 30;
const FRAME_MS = 33;
const GAINS = [20, 10, 5, 2.5];

export const display = { pixelsPerMm: 96 / 25.4, gain: 0, ...JSON.parse(localStorage.getItem("display")) };

let stream = null; // with its filters, and `next`, the index of the sample that should come
let waiting = []; // samples: { index, values }, and a beat's label once it is known
let shown = [];
let nShown = 0;
let beats = [];
let spikes = new Set(); // the indices of the samples at which a pacemaker fired
let layout = null;
let owed = 0;
let fast = false;

export function take({ status, wave, beats: newBeats, spikes_s }, isFast) {
  const key = JSON.stringify([status.stay.id, status.stream]);
  if (key !== stream?.key) {
    stream = status.stream && { ...status.stream, key, next: null };
    [beats, spikes] = [[], new Set()];
    clear();
  }
  if (stream) spikes = new Set([...spikes, ...spikes_s.map((time_s) => Math.round(time_s * stream.rate_hz))].slice(-200));
  if (!status.receiving && shown.length && !waiting.length) clear(); // a frozen trace looks like a living one
  if (fast && !isFast) clear(); // or beats from minutes ago would stand beside the present
  fast = isFast;
  beats = [...beats, ...newBeats].slice(-100);
  // A fast replay is sampled: a few seconds of it play at true speed, then a few later ones.
  if (!stream || !wave || !status.receiving || (fast && waiting.length > BUFFER_S * stream.rate_hz)) return;
  enqueue(wave);
  if ((!fast || !shown.length) && waiting.length > MOST_BEHIND_S * stream.rate_hz) {
    advance(waiting.length - Math.round(BUFFER_S * stream.rate_hz));
    redraw();
  }
}

export function clear() {
  [waiting, shown, nShown] = [[], [], 0];
  if (stream) stream.next = null;
  redraw();
}

function enqueue({ index, samples_uv }) {
  if (!fast && stream.next !== null && index - stream.next > LONGEST_GAP_S * stream.rate_hz) clear();
  if (stream.next === null || index > stream.next) {
    const missed = stream.next === null ? 0 : fast ? Math.round(0.2 * stream.rate_hz) : index - stream.next;
    waiting = waiting.concat(Array(missed).fill({ index: -1, values: stream.leads.map(() => null) }));
    stream.filters = stream.leads.map(() => monitorFilter(stream.rate_hz));
    stream.next = index;
  }
  for (let i = stream.next - index; i < samples_uv[0].length; i++) {
    waiting.push({ index: stream.next++, values: stream.filters.map((filter, lead) => filter(samples_uv[lead][i])) });
  }
}

function advance(count) {
  shown = shown.concat(waiting.splice(0, count));
  nShown += count;
  if (shown.length > 1.5 * KEPT_S * stream.rate_hz) shown = shown.slice(-Math.round(KEPT_S * stream.rate_hz));
}

const sampleAt = (place) => shown[place - nShown + shown.length];

/** II, V and I first; but where not all fit, a lead with signal goes before one without. */
function chooseLeads(most) {
  const rank = (lead) => leadRank(stream.leads[lead]);
  const isDead = (lead) => shown.slice(-Math.round(stream.rate_hz)).every(({ values }) => values[lead] === null);
  const inOrder = (a, b) => rank(a) - rank(b);
  return [...stream.leads.keys()].sort((a, b) => isDead(a) - isDead(b) || inOrder(a, b)).slice(0, most).sort(inOrder);
}

/** The largest standard gain at which the usual beats fit their lanes. One tall ectopic beat changes nothing. */
function chooseGain({ leads, lane }) {
  if (display.gain) return display.gain;
  const part = Math.round(2 * stream.rate_hz);
  const peaks = [1, 2, 3].map((back) => shown.slice(-back * part).slice(0, part).reduce(
    (peak, { values }) => Math.max(peak, ...leads.map((lead) => Math.abs(values[lead] ?? 0))), 0,
  ));
  const size_mv = Math.max(peaks.sort((a, b) => a - b)[1] / 1000, 0.9); // a flat line is not magnified
  const fits = (gain) => size_mv * gain * display.pixelsPerMm <= lane * (gain > (layout?.gain ?? 99) ? 0.58 : 0.72);
  return GAINS.find(fits) ?? GAINS.at(-1);
}

const needsNewLayout = () => chooseGain(layout) !== layout.gain || `${chooseLeads(layout.leads.length)}` !== `${layout.leads}`;

export function redraw() {
  const { pen, width, height, rem } = surface($("#sweep"));
  if (!stream || !width) {
    layout = null;
    return setText("#sweep-note", "");
  }
  const [left, top] = [2.9 * rem, rem];
  const leads = chooseLeads(Math.max(1, Math.floor((height - top) / (4.2 * rem))));
  const step = (MM_PER_S * display.pixelsPerMm) / stream.rate_hz;
  const lanes = { leads, lane: (height - top) / leads.length };
  const gain = chooseGain(lanes);
  const perSweep = Math.floor((width - left) / step);
  layout = { pen, height, rem, left, top, step, gain, perSweep, ...lanes, ink: colour("ecg"), dim: colour("dim") };
  leads.forEach(drawScale);
  const first = Math.max(nShown - perSweep + Math.ceil(rem / step), nShown - shown.length);
  draw(first, nShown);
  const scale = stream.calibrated ? `${gain} mm/mV` : "amplitude uncalibrated";
  setText("#sweep-note", `${MM_PER_S} mm/s · ${scale} · 0.5–40 Hz`);
}

const zeroOf = (row) => layout.top + (row + 0.6) * layout.lane;

function drawScale(lead, row) {
  const { pen, rem, gain, lane, top, ink, dim } = layout;
  const mv = gain * display.pixelsPerMm;
  const [x, y] = [2.4 * rem, top + (row + 0.5) * lane + mv / 2];
  pen.save();
  pen.font = `600 ${0.95 * rem}px ${pen.font.split("px ")[1]}`;
  Object.assign(pen, { fillStyle: ink, textAlign: "left" });
  pen.fillText(stream.leads[lead], 0, y - mv / 2 - 0.5 * rem, 2.1 * rem);
  pen.restore();
  if (!stream.calibrated) return;
  polyline(pen, [[x + 3, y], [x, y], [x, y - mv], [x + 3, y - mv]], dim, 1.5);
  label(pen, "1 mV", 0, y - mv / 2 + 0.55 * rem, dim);
}

function draw(from, to) {
  const { pen, left, top, step, gain, perSweep, leads, lane, rem, height, ink } = layout;
  const perUv = (gain * display.pixelsPerMm) / 1000;
  leads.forEach((lead, row) => {
    const points = [];
    for (let place = from - 1; place < to; place++) {
      const value = sampleAt(place)?.values[lead] ?? null;
      if (place % perSweep === 0) points.push(null);
      const y = Math.min(Math.max(zeroOf(row) - value * perUv, top, zeroOf(row) - lane), zeroOf(row) + lane, height - 1);
      points.push(value === null ? null : [left + (place % perSweep) * step, y]);
    }
    pen.lineCap = "round";
    polyline(pen, points, ink, Math.max(1.6, rem / 13));
  });
  drawLabels(from, to);
}

/** Labels trail the bar, since a beat is known only after its R peak: mostly within 0.4 s, at times later. */
function drawLabels(from, to) {
  const { pen, left, top, step, perSweep, rem, dim } = layout;
  const [lag, late] = [0.3, 2].map((seconds) => Math.round(seconds * stream.rate_hz));
  const byIndex = new Map(beats.map(([time_s, name]) => [Math.round(time_s * stream.rate_hz), name]));
  for (let place = Math.max(from - late, to - perSweep + Math.ceil((2 * rem) / step)); place < to - lag; place++) {
    const sample = sampleAt(place);
    if (sample && sample.spikeOn !== layout && (sample.spike ||= spikes.has(sample.index))) drawSpike(sample, left + (place % perSweep) * step);
    if (!sample || sample.drawnOn === layout || !(sample.beat ??= byIndex.get(sample.index))) continue;
    sample.drawnOn = layout;
    const x = left + Math.min(Math.max((place % perSweep) * step, rem / 2), perSweep * step - rem / 2);
    label(pen, sample.beat, x, top / 2, sample.beat === "N" ? dim : "#fff", "center");
  }
}

/** The display's filter flattens a pacemaker's spike, so a white tick stands above each lead in its place. */
function drawSpike(sample, x) {
  const { pen, leads, lane } = layout;
  sample.spikeOn = layout;
  polyline(pen, leads.flatMap((_, row) => [[x, zeroOf(row) - 0.5 * lane], [x, zeroOf(row) - 0.25 * lane], null]), "#fff", 2);
}

function erase(from, to) {
  const { pen, left, step, perSweep, height, rem } = layout;
  const x = left + ((from + Math.ceil(rem / step)) % perSweep) * step;
  const width = (to - from) * step + 2;
  pen.clearRect(x - 1, 0, width + 2, height);
  if (x + width >= left + perSweep * step) pen.clearRect(left - 2, 0, x + width - left - perSweep * step + 3, height);
}

new ResizeObserver(redraw).observe($("#sweep"));

let lastFrame = performance.now();
setInterval(() => {
  const elapsed_s = (performance.now() - lastFrame) / 1000;
  lastFrame = performance.now();
  if (!stream || !waiting.length) return;
  // It runs a little slow or fast to keep the buffer half full, so that the bar never stands or jumps.
  const pace = fast ? 1 : Math.min(Math.max(0.8 + waiting.length / stream.rate_hz / (4 * BUFFER_S), 0.85), 1.3);
  owed += elapsed_s * stream.rate_hz * pace;
  const [from, count] = [nShown, Math.min(Math.floor(owed), waiting.length)];
  owed %= 1;
  advance(count);
  if (!layout) return;
  const newSweep = Math.floor(from / layout.perSweep) !== Math.floor(nShown / layout.perSweep);
  if (count * layout.step > layout.rem || (newSweep && needsNewLayout())) return redraw();
  erase(from, nShown);
  draw(from, nShown);
}, FRAME_MS);
