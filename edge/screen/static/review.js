// The whole waveform with calipers, beside the log.

import { box, wordsOf } from "./box.js";
import { defineDialog } from "./dialogs.js";
import { mark } from "./labels.js";
import { chooseLeads } from "./leads.js";
import { awaitsDisk, chosenAlarm, chosenEpisode, chosenLabel, forgetChoice, refreshLog, resetLog, showInLog, verdictOn, whenChosen, whenDrawn } from "./log.js";
import { $, choices, colour, figure, label, polyline, setMeaning, setText, surface, toast } from "./page.js";
import { timePicker } from "./picker.js";
import { drawStrip } from "./strip.js";
import { lookBack, subject } from "./subject.js";

const SAVED_AFTER_S = 3;
const ALARM_AT_SHARE = 0.75;
const readStrip = lookBack("waveform");
const canvas = $("#strip");
const state = { length_s: 8, start_s: null, mark_s: null, strip: null, sought_s: null };

choices("#strip-seconds", { "2 s": 2, "4 s": 4, "8 s": 8, "30 s": 30 }, state.length_s, (length_s) => {
  const middle_s = shownStart() + state.length_s / 2;
  state.length_s = length_s;
  goTo(middle_s - length_s / 2);
});
$("#strip-back").onclick = () => goTo(shownStart() - 0.8 * state.length_s);
$("#strip-on").onclick = () => goTo(shownStart() + 0.8 * state.length_s);
$("#strip-leads").onchange = () => draw(null);
$("#strip-place").oninput = ({ target }) => {
  forgetChoice();
  goTo(Number(target.value));
};
whenChosen((time_s, isOnset) => {
  Object.assign(state, { mark_s: time_s, sought_s: null });
  goTo(time_s - (isOnset ? 1 - ALARM_AT_SHARE : ALARM_AT_SHARE) * state.length_s);
});

const verdictKeys = [...$("#verdict").children];
whenDrawn(() => {
  const alarm = chosenAlarm();
  [$("#verdict").hidden, $("#strip-correct").hidden] = [!alarm, !chosenEpisode()];
  for (const key of verdictKeys) {
    key.ariaPressed = String(Boolean(alarm) && String(verdictOn(alarm)?.true_alarm) === key.dataset.verdict);
    setMeaning(key, key.ariaPressed);
  }
  setText("#strip-label", chosenLabel() ? "Correct" : "Mark");
});
for (const key of verdictKeys) {
  // A second press of the verdict that stands takes it back.
  key.onclick = () => {
    const alarm = chosenAlarm();
    const fields = key.ariaPressed === "true"
      ? { kind: "withdraw", replaces: verdictOn(alarm).id }
      : { kind: "verdict", alarm: alarm.alarm, time_s: alarm.start_s, true_alarm: key.dataset.verdict === "true" };
    mark(subject.stay.id, fields).catch((error) => toast(`The verdict was not saved. ${wordsOf(error)}`, true));
  };
}
$("#strip-label").moment = () => (chosenLabel() ? { label: chosenLabel() } : { span: state.strip && shownSpan(), alarm: chosenAlarm() });

const lastStart = () => Math.max(subject.end_s - state.length_s - (box.status?.receiving && !subject.earlier ? SAVED_AFTER_S : 0), 0);
const shownStart = () => Math.max(Math.min(state.start_s ?? Infinity, lastStart()), 0);
export const shownSpan = () => [shownStart(), shownStart() + state.length_s];

function goTo(start_s) {
  state.start_s = start_s;
  refreshStrip().catch(() => show(null));
}

/** Opens Review on this moment, marked, and on the alarms beside it; for the onset of an episode, on the rhythms. */
export function openStrip(time_s, isAlarm = false, isOnset = false) {
  const before = isAlarm ? ALARM_AT_SHARE : isOnset ? 1 - ALARM_AT_SHARE : 0.5;
  Object.assign(state, { mark_s: time_s, sought_s: time_s, start_s: time_s - before * state.length_s });
  if (location.hash !== "#review") return (location.hash = "review");
  goTo(state.start_s);
  seek();
}

function seek() {
  if (state.sought_s !== null && showInLog(state.sought_s)) state.sought_s = null;
}

let picked = null;
defineDialog("time-dialog", {
  open() {
    picked = timePicker($("#go-to"), subject.clock, subject.end_s);
    picked.set(shownStart());
  },
  submit: () => void openStrip(picked.get()),
});

async function refreshStrip() {
  const from = shownStart();
  const data = await readStrip({ from, seconds: state.length_s });
  if (!data) return;
  Object.assign($("#strip-place"), { max: Math.ceil(lastStart()), value: from });
  show(data.leads?.length && data.now_s ? data : null);
}

function show(strip) {
  state.strip = strip;
  $("#strip-label").disabled = !subject.stay?.id;
  $("#strip-export").disabled = $("#log [data-dialog]").disabled = !strip;
  setText("#strip-when", strip ? subject.clock.fullText(strip.start_s) : "");
  draw(null);
}

/** With calipers between `ends`, if they are given. */
function draw(ends) {
  const leads = chooseLeads($("#strip-leads"), subject.stream?.leads ?? []);
  $("#calipers").classList.toggle("measuring", Boolean(ends));
  setText("#calipers", state.strip ? "Drag across the trace to measure" : "");
  if (!state.strip) {
    const { pen, width, height } = surface(canvas);
    return label(pen, box.status ? "No ECG has been recorded" : "", width / 2, height / 2, colour("dim"), "center");
  }
  const { pen, perS, perUv, top, bottom } = drawStrip(canvas, state.strip, leads, state.mark_s);
  if (!ends) return;
  const [[x0, y0], [x1, y1]] = ends;
  polyline(pen, [[x0, top], [x0, bottom], null, [x1, top], [x1, bottom], null, [x0, y0], [x1, y0], null, [x1 - 6, y1], [x1 + 6, y1]], colour("medium"), 1.5);
  const span_ms = (Math.abs(x1 - x0) / perS) * 1000;
  const rate = span_ms >= 150 ? ` · ${figure(60000 / span_ms)} a minute` : "";
  const height = subject.stream.calibrated ? ` · ${figure((y0 - y1) / perUv / 1000, 2, true)} mV` : "";
  setText("#calipers", `${figure(span_ms)} ms${rate}${height}`);
}

canvas.onpointerdown = (down) => {
  const start = [down.offsetX, down.offsetY];
  canvas.setPointerCapture(down.pointerId);
  canvas.onpointermove = ({ offsetX, offsetY }) => draw([start, [offsetX, offsetY]]);
  canvas.onpointerup = canvas.onpointercancel = () => (canvas.onpointermove = null);
};

/** A strip that was drawn before the stay had that much ECG on the disk is drawn again. */
const isShort = () => !state.strip || state.strip.now_s < state.strip.start_s + state.length_s + SAVED_AFTER_S - 1;

export const view = {
  async refresh(opening) {
    await Promise.all([refreshLog(), (opening || isShort()) && refreshStrip()]);
    seek();
  },
  reset() {
    Object.assign(state, { start_s: null, mark_s: null, sought_s: null });
    resetLog();
    show(null);
  },
  followsStore: true,
  get every_s() {
    return awaitsDisk() || isShort() ? 1 : Infinity;
  },
};
