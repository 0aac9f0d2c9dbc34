// The electrocardiomatrix: one column a beat, its R peak at 0, warm for positive and cool for negative.

import { box, lookBack } from "./box.js";
import { timeTicks } from "./chart.js";
import { $, choices, colour, element, label, polyline, setText, surface } from "./page.js";
import { openStrip } from "./review.js";

const MISSING = -128;
const WARM = [[0, 0, 0], [150, 30, 20], [245, 130, 20], [255, 245, 170]];
const COOL = [[0, 0, 0], [20, 60, 150], [30, 160, 235], [200, 245, 255]];
const read = lookBack("matrix");
const canvas = $("#matrix-canvas");
let span_s = 600;
let end_s = null; // null follows the present
let drawn = null;

choices("#matrix-span", { "2 min": 120, "10 min": 600, "1 h": 3600, "6 h": 21600, "24 h": 86400 }, span_s, (chosen) => {
  span_s = chosen;
  refresh();
});
$("#matrix-lead").onchange = refresh;
$("#matrix-back").onclick = () => move(-0.75);
$("#matrix-on").onclick = () => move(0.75);
$("#matrix-now").onclick = () => move(Infinity);
canvas.onclick = ({ offsetX }) => {
  const time_s = drawn?.times_s[Math.floor(((offsetX - drawn.left) / drawn.width) * drawn.times_s.length)];
  if (time_s !== undefined) openStrip(time_s);
};

function move(spans) {
  const now_s = box.status?.time_s ?? 0;
  end_s = Math.max((end_s ?? now_s) + spans * span_s, span_s);
  if (end_s >= now_s) end_s = null;
  refresh();
}

function shade(level) {
  if (level === MISSING) return [60, 66, 72];
  const ramp = level < 0 ? COOL : WARM;
  const place = (Math.abs(level) / 127) ** 0.6 * (ramp.length - 1); // lifts P and T waves out of the dark
  const step = Math.min(Math.floor(place), ramp.length - 2);
  return ramp[step].map((low, channel) => low + (place - step) * (ramp[step + 1][channel] - low));
}
const PALETTE = Array.from({ length: 256 }, (_, byte) => [...shade((byte << 24) >> 24), 255]);

function offerLeads(leads) {
  const menu = $("#matrix-lead");
  if (menu.dataset.leads === String(leads)) return;
  menu.dataset.leads = leads;
  menu.replaceChildren(...leads.map((name, value) => element("option", { value, textContent: name, selected: /^(ML)?II$/i.test(name) })));
}

async function refresh() {
  offerLeads(box.status?.stream?.leads ?? []);
  $("#matrix-now").ariaPressed = String(end_s === null);
  const to = end_s ?? box.status?.time_s ?? 0;
  const columns = Math.max(100, Math.min(Math.round(canvas.clientWidth), span_s > 3600 ? 600 : 1500));
  const data = await read({ from: Math.max(to - span_s, 0), to, lead: $("#matrix-lead").value || 0, columns });
  if (!data) return;
  const { pen, width, height, rem } = surface(canvas);
  drawn = null;
  if (!data.times_s?.length) {
    setText("#matrix-note", "");
    return label(pen, "No beats in this span", width / 2, height / 2, colour("dim"), "center");
  }
  const { times_s, offsets_s } = data;
  const frame = { left: 3 * rem, width: width - 3.4 * rem, height: height - 1.2 * rem };
  pen.imageSmoothingEnabled = false;
  pen.drawImage(picture(data), frame.left, 0, frame.width, frame.height);
  for (let offset = 0; offset < offsets_s.at(-1) - 0.05; offset += offsets_s.at(-1) > 1.6 ? 0.5 : 0.25) {
    const y = frame.height * (1 - (offset - offsets_s[0]) / (offsets_s.at(-1) - offsets_s[0]));
    label(pen, offset ? `${offset.toFixed(2)} s` : "R", frame.left - 5, y, colour("dim"), "right");
  }
  let free = 0;
  for (const tick of timeTicks(times_s[0], times_s.at(-1), frame.width / (5 * rem))) {
    const x = frame.left + (times_s.findIndex((time_s) => time_s >= tick.at) / times_s.length) * frame.width;
    if (x < free || x > width - 1.5 * rem) continue;
    polyline(pen, [[x, frame.height], [x, frame.height + 3]], colour("dim"));
    label(pen, tick.text, x, height - 0.45 * rem, colour("dim"), "center");
    free = x + 3.6 * rem;
  }
  drawn = { ...frame, times_s };
  const scale = `warm is positive, cool negative, up to ${(data.full_uv / 1000).toFixed(1)} mV`;
  setText("#matrix-note", `${times_s.length} beats, one a column; ${scale}. Tap a beat for its strip.`);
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
  reset: () => (end_s = null),
  get every_s() {
    return end_s === null ? Math.max(3, span_s / 100) : Infinity;
  },
};
