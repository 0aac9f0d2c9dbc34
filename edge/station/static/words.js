// How a bed and its most urgent trouble are worded, on its tile, in the banner and in the list of visits.

import { countdown, elapsedText } from "/static/clock.js";
import { MARKS } from "/static/page.js";

/** A bare number or "4b" reads better as "Bed 4b". */
export const bedTitle = ({ bed }) => (/^\d+\w?$/.test(bed) ? `Bed ${bed}` : bed);

export function patientName(bed, ward) {
  if (!bed.online) return bed.name;
  return !bed.stay ? "No patient" : ward.names_hidden ? "" : bed.name || bed.patient_id || "Unnamed";
}

export const waitText = (seconds) => (seconds < 3600 ? countdown(seconds) : elapsedText(seconds));

/** What a bed's alarm line says, or null. `priority` is its colour. */
export function troubleOf({ lost, alarms: [first, ...others] }) {
  if (lost) {
    const waited = `${lost.acknowledged ? "✓ " : ""}${waitText(lost.for_s)}`;
    const note = `${lost.why}${lost.last_alarm && `. Last alarm: ${lost.last_alarm}`}`;
    return { priority: "lost", marks: MARKS[lost.priority], title: "NOT WATCHED", waited, note, flashes: !lost.acknowledged };
  }
  if (!first) return null;
  const unanswered = typeof first.unanswered_s === "number" ? `unanswered ${waitText(first.unanswered_s)}` : "unanswered";
  return {
    priority: first.kind === "advisory" ? "advisory" : first.priority,
    marks: MARKS[first.priority],
    title: `${first.title}${first.active === false ? " (over)" : ""}${others.length ? ` +${others.length}` : ""}`,
    waited: first.acknowledged ? "✓" : unanswered,
    note: first.detail ?? "",
    flashes: !first.acknowledged,
  };
}

export function silenceText({ audio_paused_s, resuscitation_quiet_s }) {
  if (resuscitation_quiet_s) return `Buzzer off ${countdown(resuscitation_quiet_s)}`;
  return audio_paused_s ? `Audio paused ${countdown(audio_paused_s)}` : "";
}
