// The alarms with their strips, who did what, and the whole waveform with calipers.

import { box, get, lookBack } from "./box.js";
import { $, MARKS, choices, colour, duration, element, figure, polyline, sentence, setText, surface, timeText } from "./page.js";
import { drawStrip, drawThumbnail } from "./strip.js";

const SAVED_AFTER_S = 3;
const ACTIONS = {
  rosc: "Return of circulation", continue: "Stay continued", ask_to_confirm: "Asked to confirm the patient",
  confirm: "Patient confirmed", identify: "Name changed", limits: "Limits changed", model: "Model swapped",
};
const [readLog, readStrip] = [lookBack("alarms"), lookBack("waveform")];
const canvas = $("#strip");
const state = { kind: "alarms", length_s: 8, start_s: null, mark_s: null, strip: null, listed: "" };

choices("#log-kind", { Alarms: "alarms", Actions: "actions" }, state.kind, (kind) => {
  state.kind = kind;
  refreshLog();
});
choices("#strip-seconds", { "2 s": 2, "4 s": 4, "8 s": 8, "30 s": 30 }, state.length_s, (length_s) => {
  const middle_s = shownStart() + state.length_s / 2;
  state.length_s = length_s;
  goTo(middle_s - length_s / 2);
});
$("#strip-back").onclick = () => goTo(shownStart() - 0.8 * state.length_s);
$("#strip-on").onclick = () => goTo(shownStart() + 0.8 * state.length_s);
$("#strip-place").oninput = ({ target }) => goTo(Number(target.value));

const lastStart = () => Math.max((box.status?.time_s ?? 0) - state.length_s - (box.status?.receiving ? SAVED_AFTER_S : 0), 0);
const shownStart = () => Math.max(Math.min(state.start_s ?? Infinity, lastStart()), 0);

function goTo(start_s) {
  state.start_s = start_s;
  return refreshStrip();
}

/** Shows this moment, marked, at `share` of the strip's width. */
export function openStrip(time_s, share = 0.5) {
  state.mark_s = time_s;
  goTo(time_s - share * state.length_s);
  location.hash = "review";
}

async function refreshStrip() {
  const from = shownStart();
  const data = await readStrip({ from, seconds: state.length_s });
  if (!data) return;
  state.strip = data.empty ? null : data;
  Object.assign($("#strip-place"), { max: Math.ceil(lastStart()), value: from });
  drawCalipers(null);
}

function drawCalipers(ends) {
  $("#calipers").classList.toggle("measuring", Boolean(ends));
  setText("#calipers", "Drag across the trace to measure. A square is 0.2 s by 0.5 mV.");
  if (!state.strip) return surface(canvas);
  const { pen, perS, perUv, top, bottom } = drawStrip(canvas, state.strip, state.mark_s);
  if (!ends) return;
  const [[x0, y0], [x1, y1]] = ends;
  polyline(pen, [[x0, top], [x0, bottom], null, [x1, top], [x1, bottom], null, [x0, y0], [x1, y0], null, [x1 - 6, y1], [x1 + 6, y1]], colour("medium"), 1.5);
  const span_ms = (Math.abs(x1 - x0) / perS) * 1000;
  const rate = span_ms >= 150 ? ` · ${figure(60000 / span_ms)} a minute` : "";
  const height = box.status?.stream.calibrated ? ` · ${figure((y0 - y1) / perUv / 1000, 2, true)} mV` : "";
  setText("#calipers", `${figure(span_ms)} ms${rate}${height}`);
}

canvas.onpointerdown = (down) => {
  const start = [down.offsetX, down.offsetY];
  canvas.setPointerCapture(down.pointerId);
  canvas.onpointermove = ({ offsetX, offsetY }) => drawCalipers([start, [offsetX, offsetY]]);
  canvas.onpointerup = canvas.onpointercancel = () => (canvas.onpointermove = null);
};

// A stay has hundreds of alarms: each strip is fetched as it scrolls into sight.
const thumbnails = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    thumbnails.unobserve(target);
    get("waveform", { from: Math.max(target.time_s - 7, 0), seconds: 9 }).then(
      (data) => drawThumbnail(target, data, target.time_s),
      () => surface(target),
    );
  }
});

function row(time_s, title, when, last) {
  const button = element("button", { className: "row" }, element("span", { textContent: title }), element("small", { textContent: when }), last);
  button.onclick = () => {
    for (const other of button.parentNode.children) other.ariaCurrent = other === button ? "true" : null;
    openStrip(time_s, 0.75);
  };
  return button;
}

function alarmRow({ priority, text, start_s, end_s }) {
  const thumbnail = element("canvas", { time_s: start_s });
  const length = end_s === null ? "now" : duration(end_s - start_s);
  const made = row(start_s, `${MARKS[priority]} ${text}`, `${timeText(start_s, box.status, true)} · ${length}`, thumbnail);
  made.dataset.priority = priority;
  thumbnails.observe(thumbnail);
  return made;
}

function actionRow({ time_s, action, who, detail }) {
  const note = element("small", { textContent: [who, detail].filter(Boolean).join(" · ") });
  return row(time_s, ACTIONS[action] ?? sentence(action.replaceAll("_", " ")), timeText(time_s, box.status, true), note);
}

async function refreshLog() {
  const data = await readLog();
  if (!data || !box.status) return;
  const items = data[state.kind] ?? [];
  const stillGrowing = box.status.time_s - (items[0]?.start_s ?? -Infinity) < 2 * SAVED_AFTER_S;
  const listed = JSON.stringify([state.kind, items, stillGrowing, innerWidth]);
  if (listed === state.listed) return;
  state.listed = listed;
  thumbnails.disconnect();
  const rows = items.map(state.kind === "alarms" ? alarmRow : actionRow);
  $("#log-rows").replaceChildren(...(rows.length ? rows : [element("p", { className: "empty", textContent: `No ${state.kind} in this stay` })]));
}

export const view = {
  open: refreshStrip,
  refresh: refreshLog,
  reset: () => Object.assign(state, { start_s: null, mark_s: null, strip: null, listed: "" }),
  every_s: 0,
};
