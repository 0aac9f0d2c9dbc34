// The live view's numbers and risk: what one status message says beneath the header.

import { box } from "./box.js";
import { plotRisk } from "./chart.js";
import { duration } from "./clock.js";
import { $, NO_VALUE, colour, element, figure, label, polyline, sentence, setMeaning, setText, surface, withLeadNames } from "./page.js";
import { showResuscitation } from "./resuscitation.js";
import { lookBack, subject } from "./subject.js";

const MEASURES = [
  ["PR", "pr_ms"], ["QRS", "qrs_ms"], ["QTc", "qtc_ms", "qtc"], ["ST II", "st_ii_uv", "st"], ["ST V", "st_v_uv", "st"],
  ["Resp", "breaths_per_min"],
].map(([name, column, alarm]) => {
  const [title, unit, value] = [element("span"), element("small"), element("b", { id: column })];
  const tile = element("div", { className: "measure" }, element("span", { className: "label" }, title, " ", unit), value);
  $("#measures").append(tile);
  return { name, title, column, alarm, tile, unit, value };
});
const LIMBS = { RA: "Right arm", LA: "Left arm", LL: "Left leg", RL: "Right leg", V: "Chest" };
const ELECTRODES = Object.entries(LIMBS).map(
  ([name, title]) => ({ name, chip: $("#electrodes").appendChild(element("span", { title })) }),
);
const RATE_ALARMS = ["asystole", "vf", "vt", "extreme_brady", "extreme_tachy", "brady", "tachy"];
const RISK_HOURS = 6;
const OLD_AFTER_S = 90;
const readRisk = lookBack("risk");

export function showLive(status, speed) {
  showNumbers(status, speed);
  showRisk(status, speed);
  showResuscitation(status);
  $("#question").hidden = (status?.stay.confirmed ?? true) || Boolean(subject.earlier);
  const silence = status?.alarms.find(({ alarm }) => alarm === "no_signal");
  setText("#silence", silence ? sentence(silence.detail) : "");
  $("#standby").hidden = !status?.stay.standby;
  $("#admit-to-empty-bed").hidden = Boolean(status?.stay.id);
  setText("#standby b", status?.stay.id ? "Standby" : "Bed empty");
  $("#acknowledge").classList.toggle("wanted", Boolean(status?.alarms.some((alarm) => !alarm.acknowledged)));
  setText("#pause", status?.audio_paused_s ? "Resume audio" : "Pause audio");
  $("#pause").dataset.post = status?.audio_paused_s ? "resume-audio" : "pause-audio";
  setMeaning($("#pause"), $("#pause").dataset.post);
}

/** A minute's result is replaced each minute. One that is not says how old it is. */
function age(time_s, status, speed) {
  const age_s = status.clock.time_s - time_s;
  return age_s > OLD_AFTER_S && speed <= 2 ? `${duration(Math.round(age_s / 60) * 60)} old` : "";
}

function showNumbers(status, speed) {
  const active = status?.alarms.filter((shown) => shown.active) ?? [];
  setText("#hr", figure(status?.hr_bpm));
  setText("#rhythm", status?.rhythm_title ?? "");
  $("#rhythm").dataset.ordinary = ["sinus", "paced"].includes(status?.rhythm);
  setText("#hr-limits", status ? `${status.limits.brady_bpm}–${status.limits.tachy_bpm}` : "");
  $("#hr-tile").dataset.priority = active.find(({ alarm }) => RATE_ALARMS.includes(alarm))?.priority ?? "none";
  const minute = status?.minute;
  const old = minute ? age(60 * minute.minute, status, speed) : "";
  setText("#measures-age", old && `▼ ${old}`);
  for (const { name, title, column, alarm, tile, unit, value } of MEASURES) {
    const known = (minute?.[column] ?? null) !== null;
    const doubtful = alarm === "st" && known && !minute.st_reliable;
    setText(title, withLeadNames(name, status?.stream));
    setText(unit, alarm === "st" ? (doubtful ? "unreliable" : "µV") : column.endsWith("_ms") ? "ms" : "/min");
    setText(value, figure(minute?.[column], 0, alarm === "st") + (doubtful ? "?" : ""));
    tile.classList.toggle("alarms", known && active.some((shown) => shown.alarm === alarm));
  }
  for (const { name, chip } of ELECTRODES) {
    const off = Boolean(status?.electrodes_off.includes(name));
    setText(chip, `${name}\n${off ? "OFF" : status?.electrodes_on.includes(name) ? "on" : "–"}`);
    chip.classList.toggle("off", off);
  }
}

function showRisk(status, speed) {
  const risk = status?.risk;
  const scored = (risk?.score ?? null) !== null;
  const old = scored && (status.receiving ? age(60 * risk.minute, status, speed) : "at replay’s end");
  $("#risk").classList.toggle("alert", Boolean(risk?.alert) && !old);
  $("#risk").classList.toggle("old", Boolean(old));
  setText("#risk-score", scored ? figure(risk.score, 2) : NO_VALUE);
  setText("#risk-level", !scored ? "\u00a0" : old || (risk.alert ? "▲ ALERT" : `alerts at ${figure(risk.threshold, 2)}`));
  const words = !risk ? "" : scored ? risk.reasons.join("; ") || "No adverse trend" : risk.state;
  const again = status?.rearrest;
  const since = again && age(again.time_s, status, speed);
  const rearrest = again && `Rearrest: ${again.score === null ? again.state : figure(again.score, 2)}${again.alert ? " ▲ ALERT" : ""}${since && `, ${since}`}`;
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
  const data = subject.earlier ? null : await readRisk({ hours: RISK_HOURS });
  if (!data) return;
  if (data.empty || data.risk.score.every((score) => score === null)) return surface($("#risk-line"));
  const now_s = box.last.clock.time_s;
  const { pen, left, right, height, rem, y } = plotRisk($("#risk-line"), data.risk, now_s - RISK_HOURS * 3600, now_s, { bare: true, axis: true });
  polyline(pen, [[left, y(0)], [right, y(0)]], colour("faint"));
  label(pen, `−${RISK_HOURS} h`, left, height - rem / 2, colour("dim"));
  label(pen, "now", right, height - rem / 2, colour("dim"), "right");
}

export const view = { refresh: drawRiskLine, every_s: 60 };
