// The banner, the numbers and the risk: all that one status message says.

import { box, lookBack } from "./box.js";
import { plotRisk } from "./chart.js";
import { $, MARKS, NO_VALUE, colour, countdown, element, figure, label, polyline, sentence, setText, surface, timeText } from "./page.js";
import { isMuted } from "./tones.js";

const MEASURES = [
  ["PR", "pr_ms"], ["QRS", "qrs_ms"], ["QTc", "qtc_ms", "qtc"], ["ST II", "st_ii_uv", "st"], ["ST V", "st_v_uv", "st"],
].map(([name, column, alarm]) => {
  const [unit, value] = [element("small"), element("b", { id: column })];
  const title = element("span", { className: "label" }, `${name} `, unit);
  const tile = element("div", { className: alarm === "st" ? "measure wide" : "measure" }, title, value);
  $("#measures").append(tile);
  return { column, alarm, tile, unit, value };
});
const LIMBS = { RA: "Right arm", LA: "Left arm", LL: "Left leg", RL: "Right leg", V: "Chest" };
const ELECTRODES = Object.entries(LIMBS).map(
  ([name, title]) => ({ name, chip: $("#electrodes").appendChild(element("span", { title })) }),
);
const RATE_ALARMS = ["asystole", "vf", "vt", "extreme_brady", "extreme_tachy", "brady", "tachy"];
const ADVISORIES = { rearrest_risk: "rearrest risk", trend: "sustained trend", low_hrv: "low HRV" };
const RISK_HOURS = 6;
const readRisk = lookBack("risk");

const timeOfDay = (date) => date.toTimeString().slice(0, 5);

export function show(status, speed) {
  showHeader(status, speed);
  showBanner(status);
  showNumbers(status);
  showRisk(status);
  $("#question").hidden = status?.stay.confirmed ?? true;
  const silence = status?.alarms.find(({ alarm }) => alarm === "no_signal");
  setText("#silence", silence ? silence.text : "");
  $("#standby").hidden = !status?.stay.standby;
  setText("#standby b", status?.stay.id ? "Standby" : "Bed empty");
  $("#acknowledge").classList.toggle("wanted", Boolean(status?.alarms.some((alarm) => !alarm.acknowledged)));
  setText("#pause", status?.audio_paused_s ? "Resume audio" : "Pause audio");
}

function showHeader(status, speed) {
  const paused = status?.audio_paused_s;
  setText("#sound-state", paused ? `Audio paused ${countdown(paused)}` : isMuted() ? "Tap for sound" : "");
  setText("#clock", status?.replay ? timeText(status.time_s, status, true) : timeOfDay(new Date()));
  if (!status) return;
  const { name, patient_id, paced, id } = status.stay;
  const off = status.limits.off.length;
  setText("#patient-name", name || (id ? "Unnamed" : "No patient"));
  const details = [speed > 2 && "▶▶ fast", off && `${off} off`, status.bed, patient_id, paced && "paced"];
  setText("#patient-details", details.filter(Boolean).join(" · "));
  $("#replay").hidden = !status.replay;
}

function showBanner(status) {
  const [first, ...others] = status?.alarms ?? [];
  let [text, notes] = [status?.stay.standby ? "Standby" : "No alarms", []];
  if (!status) {
    [text, notes] = ["Box not responding", [`Since ${timeOfDay(box.lostSince)}. Check the patient.`]];
  } else if (first) {
    // Electrodes are named in words: their colours and letters differ between countries.
    const inWords = first.text.replace(/\b(RA|LA|LL|RL|V)(?=,|$)/g, (name) => `${LIMBS[name].toLowerCase()} (${name})`);
    const plainly = { lead_off: inWords, no_signal: !status.replay && "No signal: check the patient and the cable" };
    if (status.risk.reasons.length) plainly.arrest_risk = `Arrest risk: ${status.risk.reasons.join("; ")}`;
    const [headline, ...detail] = (plainly[first.alarm] || first.text).split(": ");
    text = headline;
    notes = [
      first.acknowledged && "✓ acknowledged",
      !first.active && `${first.priority === "high" ? "latched" : "over"}; began ${timeText(first.start_s, status, true)}`,
      // A patient alarm's figure is that of the moment when it was announced.
      first.kind === "patient" && detail.length ? `${detail} at ${timeText(first.stated_s, status)}` : detail.join(": "),
      ...first.also.map((name) => `+ ${ADVISORIES[name]}`),
      ...others.map((other) => `${MARKS[other.priority]} ${other.text.split(": ")[0]}`),
    ];
  } else if (!status.receiving && !status.stay.standby) {
    text = "Waiting for the ECG";
  } else if (status.limits.off.length) {
    notes = [`switched off: ${status.limits.off.join(", ").replaceAll("_", " ")}`];
  }
  const banner = $("#banner");
  banner.dataset.priority = status ? (first?.priority ?? "none") : "lost";
  banner.classList.toggle("advisory", first?.kind === "advisory");
  banner.classList.toggle("flashes", !status || Boolean(first && !first.acknowledged));
  setText("#banner-marks", MARKS[first?.priority] ?? "");
  setText("#banner-text", text);
  const note = sentence(notes.filter(Boolean).join(" · "));
  setText("#banner-note", note);
  banner.onclick = () => (location.hash = "review");
  banner.title = note;
}

function showNumbers(status) {
  const active = status?.alarms.filter((shown) => shown.active) ?? [];
  for (const place of ["#hr", "#small-hr b"]) setText(place, figure(status?.hr_bpm));
  setText("#hr-limits", status ? `${status.limits.brady_bpm}–${status.limits.tachy_bpm}` : "");
  $("#hr-tile").dataset.priority = active.find(({ alarm }) => RATE_ALARMS.includes(alarm))?.priority ?? "none";
  const minute = status?.minute;
  for (const { column, alarm, tile, unit, value } of MEASURES) {
    const doubtful = alarm === "st" && minute && !minute.st_reliable;
    setText(unit, alarm === "st" ? (doubtful ? "unreliable" : "µV") : "ms");
    setText(value, figure(minute?.[column], 0, alarm === "st") + (doubtful && minute[column] !== null ? "?" : ""));
    tile.classList.toggle("alarms", active.some((shown) => shown.alarm === alarm));
  }
  for (const { name, chip } of ELECTRODES) {
    const off = Boolean(status?.electrodes_off.includes(name));
    setText(chip, `${name}\n${off ? "OFF" : status?.electrodes_on.includes(name) ? "on" : "–"}`);
    chip.classList.toggle("off", off);
  }
}

function showRisk(status) {
  const risk = status?.risk;
  const scored = (risk?.score ?? null) !== null;
  $("#risk").classList.toggle("alert", Boolean(risk?.alert));
  setText("#risk-score", scored ? figure(risk.score, 2) : NO_VALUE);
  setText("#risk-level", !scored ? "\u00a0" : risk.alert ? "▲ ALERT" : `alerts at ${figure(risk.threshold, 2)}`);
  const words = !risk ? "" : scored ? risk.reasons.join("; ") || "No adverse trend" : risk.state;
  const again = status?.rearrest;
  const rearrest = again && `Rearrest: ${again.score === null ? again.state : figure(again.score, 2)}${again.alert ? " ▲ ALERT" : ""}`;
  setText("#risk-reasons", [rearrest, sentence(words)].filter(Boolean).join("\n"));
  const notes = [
    risk?.state === "provisional" && "Provisional",
    scored && `Model ${risk.caveat}`,
    again?.caveat && !(scored && again.caveat === risk.caveat) && `Rearrest model ${again.caveat}`,
    scored && risk.logistic_score !== null && `Published logistic\u00a0model:\u00a0${figure(risk.logistic_score, 2)}`,
  ];
  setText("#risk-model", notes.filter(Boolean).join(". "));
}

async function drawRiskLine() {
  const data = await readRisk({ hours: RISK_HOURS });
  if (!data) return;
  if (data.empty || data.risk.score.every((score) => score === null)) return surface($("#risk-line"));
  const span = [data.now_s - RISK_HOURS * 3600, data.now_s];
  const { pen, left, right, height, rem, y } = plotRisk($("#risk-line"), data.risk, ...span, { bare: true, axis: true });
  polyline(pen, [[left, y(0)], [right, y(0)]], colour("faint"));
  label(pen, `−${RISK_HOURS} h`, left, height - rem / 2, colour("dim"));
  label(pen, "now", right, height - rem / 2, colour("dim"), "right");
}

export const view = { refresh: drawRiskLine, every_s: 60 };
