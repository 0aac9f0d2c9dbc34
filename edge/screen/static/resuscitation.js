// The resuscitation panel: the timer, what has been given, and the keys that log it.
// It stays until the resuscitation ends, also once the buzzer is back.

import { countdown } from "./clock.js";
import { liveLabels } from "./labelled.js";
import { $, setText } from "./page.js";

const WARN_BEFORE_S = 60;
const RHYTHMS = { asystole: "Asystole", pea: "PEA", vf: "VF", vt: "VT", unknown: "Unknown" };

const arrestLabel = () => liveLabels()?.labels.find(({ id }) => id === liveLabels().attempt_arrest);
$("#first-rhythm").moment = () => ({ label: arrestLabel() });

export function showResuscitation(status) {
  const [attempt, said] = [status?.attempt, liveLabels()];
  $("#resuscitation").hidden = $("#stop-resuscitation").disabled = !attempt;
  $("#risk").hidden = Boolean(attempt);
  $("#live").classList.toggle("resuscitating", Boolean(attempt));
  for (const place of document.querySelectorAll(".dnr")) place.hidden = !said?.patient.dnr;
  if (!attempt) return;
  const arrest = arrestLabel();
  const since_s = Math.min(attempt.start_s, arrest?.time_s ?? Infinity);
  setText("#resuscitation-timer", countdown(attempt.elapsed_s + attempt.start_s - since_s));
  setText("#renew small", attempt.expires_in_s ? `${countdown(attempt.expires_in_s)} left` : "buzzer on");
  $("#renew").classList.toggle("primary", attempt.expires_in_s <= WARN_BEFORE_S);
  setText("#first-rhythm small", RHYTHMS[arrest?.rhythm] ?? "not stated");
  for (const kind of ["shock", "adrenaline"]) {
    const times_s = (said?.labels ?? []).filter((label) => label.kind === kind && label.time_s >= since_s - 1).map((label) => label.time_s);
    const ago_s = Math.max(status.clock.time_s - Math.max(...times_s), 0);
    setText(`#${kind} small`, !said ? "…" : times_s.length ? `${times_s.length}× · ${countdown(ago_s)} ago` : "none yet");
  }
}
