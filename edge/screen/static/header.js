// Who is in the bed, every alarm, and the clock. These always belong to the live patient.

import { box, silence_s } from "./box.js";
import { countdown, dayText, elapsedText, wallText } from "./clock.js";
import { $, MARKS, element, figure, sentence, setText } from "./page.js";
import { isMuted } from "./tones.js";

// Past these, name and id get a line across the whole screen.
const LONGEST_NAME = 21;
const LONGEST_DETAILS = 27;

const STATION_WORDS = { watching: "Desk is watching", unattended: "Desk screen is off", lost: "Desk is lost" };

const titleOf = (name) => box.about.alarms.find(({ alarm }) => alarm === name)?.title ?? "";

/** When something happened to an alarm that is showing: `start` or `stated`. */
function timeOf(alarm, moment, status) {
  const [time_s, wall_s] = [alarm[`${moment}_s`], alarm[`${moment}_wall_s`]];
  if (status.replay && time_s >= 0) return elapsedText(time_s);
  const [day, today] = [wall_s, status.clock.wall_s].map((at) => dayText(at, status.clock));
  return `${day === today ? "" : `${day} `}${wallText(wall_s, status.clock, true)}`;
}

export function showHeader(status, speed) {
  showClock(status);
  if (status) showIdentity(status, speed);
  else if (!box.last) for (const part of ["#patient-name", "#patient-details", "#replay"]) setText(part, "");
  showBanner(status);
  showOthers(status);
  const paused = status?.audio_paused_s;
  const attempt = !status?.buzzer && status?.resuscitation;
  setText("#sound-state", attempt ? `Buzzer off ${countdown(attempt.expires_in_s)}` : paused ? `Audio paused ${countdown(paused)}` : isMuted() ? "Tap for sound" : "");
  setText("#station-state", STATION_WORDS[status?.station] ?? "");
  $("#station-state").dataset.state = status?.station;
  setText("#small-hr b", figure(status?.hr_bpm));
}

function showClock(status) {
  const clock = box.last?.clock;
  const time = status?.replay ? elapsedText(status.time_s) : clock ? wallText(clock.wall_s + silence_s(), clock) : "";
  const note = status?.replay ? "elapsed" : !clock ? "" : clock.doubtful ? "unchecked" : dayText(clock.wall_s, clock);
  setText("#clock", time);
  // The other views give the clock's place to the heart rate.
  setText("#clock-note", document.body.dataset.view !== "live" ? `${time} ${note}` : note === "unchecked" ? "Clock unchecked" : note);
  $("#clock-note").title = clock?.doubtful ? "No time server has set the box’s clock, so times may be wrong" : "";
}

function showIdentity(status, speed) {
  const { name, patient_id, paced, id } = status.stay;
  const off = status.limits.off.length;
  const details = [patient_id, status.bed, paced && "paced", off && `${off} alarm${off > 1 ? "s" : ""} off`].filter(Boolean).join(" · ");
  setText("#patient-name", name || (id ? "Unnamed" : "No patient"));
  setText("#patient-details", details);
  setText("#replay", speed > 2 ? "REPLAY ▶▶" : "REPLAY");
  $("#replay").hidden = !status.replay;
  const isUnused = !id || !(name || patient_id || status.stream);
  $("#who").dataset.dialog = box.about.role === "control" && isUnused ? "admit-dialog" : "menu";
  $("header").classList.toggle("stacked", name.length > LONGEST_NAME || details.length + 12 * status.replay + 7 * !$("header .dnr").hidden > LONGEST_DETAILS);
}

function lostWords() {
  if (box.refused) return ["This screen’s token is wrong", "It shows no patient. Ask the technician for the token."];
  const since = box.last ? `Since ${wallText(box.last.clock.wall_s, box.last.clock)}. ` : "";
  return ["Box not responding", `${since}Check the patient.`];
}

function alarmWords(alarm, status) {
  const reasons = alarm.alarm === "arrest_risk" && status.risk.reasons.join("; ");
  // A patient alarm's figure is that of the moment when it was announced.
  const stated = alarm.kind === "patient" && alarm.detail && alarm.active ? ` at ${timeOf(alarm, "stated", status)}` : "";
  const notes = [
    alarm.acknowledged && "✓ acknowledged",
    !alarm.active && `${alarm.priority === "high" ? "latched" : "over"}; began ${timeOf(alarm, "start", status)}`,
    reasons || alarm.detail + stated,
  ];
  return [alarm.title, sentence(notes.filter(Boolean).join(" · "))];
}

function quietWords({ stay, receiving, limits }) {
  if (stay.standby) return [stay.id ? "Standby" : "Bed empty", ""];
  if (!receiving) return ["Waiting for the ECG", ""];
  return ["No alarms", limits.off.length ? `Switched off: ${limits.off.map(titleOf).join(", ")}` : ""];
}

function showBanner(status) {
  const first = status?.alarms[0];
  const [text, note] = !status ? lostWords() : first ? alarmWords(first, status) : quietWords(status);
  const banner = $("#banner");
  banner.dataset.priority = status ? (first?.priority ?? "none") : "lost";
  banner.classList.toggle("advisory", first?.kind === "advisory");
  banner.classList.toggle("flashes", !status || Boolean(first && !first.acknowledged));
  banner.title = note;
  setText("#banner-marks", MARKS[first?.priority] ?? "");
  setText("#banner-text", text);
  setText("#banner-note", note);
}

let shownOthers = "";

/** One press acknowledges every alarm, so each has a place of its own, however many there are. */
function showOthers(status) {
  const others = (status?.alarms ?? []).flatMap((alarm, place) => [
    ...(place ? [alarm] : []),
    ...alarm.also.map((name) => ({ ...alarm, priority: "low", title: titleOf(name), detail: "" })),
  ]).map((alarm) => {
    const ended = !alarm.active && `${alarm.priority === "high" ? "latched" : "over"}, ${timeOf(alarm, "start", status)}`;
    const note = [alarm.acknowledged && "✓", ended || (alarm.alarm === "lead_off" && alarm.detail)].filter(Boolean).join(" ");
    return [alarm.priority, alarm.kind, alarm.acknowledged, `${MARKS[alarm.priority]} ${alarm.title}`, note];
  });
  if (JSON.stringify(others) === shownOthers) return;
  shownOthers = JSON.stringify(others);
  $("#other-alarms").replaceChildren(...others.map(([priority, kind, acknowledged, title, note]) => {
    const chip = element("span", { className: `${kind}${acknowledged ? "" : " flashes"}` }, element("b", {}, title), note && ` ${note}`);
    chip.dataset.priority = priority;
    return chip;
  }));
}
