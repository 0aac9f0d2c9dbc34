// The resuscitation panel: the timer, what has been given, and the keys that log it.

import { get } from "./box.js";
import { countdown } from "./clock.js";
import { $, setText } from "./page.js";

const WARN_BEFORE_S = 60;
const RETRY_MS = 2000;

let log = { key: null, labels: [] };

/** The log is read again whenever the box has saved something. */
async function followLog({ stay, saved_id }) {
  const key = `${stay.id} ${saved_id}`;
  if (key === log.key) return;
  log = { key, stay: stay.id, labels: log.stay === stay.id ? log.labels : [] };
  try {
    const { labels } = await get("labels", { stay: stay.id });
    if (log.key === key) log.labels = labels;
  } catch {
    setTimeout(() => log.key === key && (log.key = null), RETRY_MS);
  }
}

export function showResuscitation(status) {
  const attempt = status?.resuscitation;
  $("#resuscitation").hidden = !attempt;
  $("#risk").hidden = Boolean(attempt);
  setText("#resuscitation-key", attempt ? "Stop resuscitation" : "Start resuscitation");
  $("#resuscitation-key").dataset.body = JSON.stringify({ on: !attempt });
  if (!attempt) return;
  followLog(status);
  setText("#resuscitation-timer", countdown(attempt.elapsed_s));
  setText("#renew small", `${countdown(attempt.expires_in_s)} left`);
  $("#renew").classList.toggle("primary", attempt.expires_in_s <= WARN_BEFORE_S);
  for (const kind of ["shock", "adrenaline"]) {
    const times_s = log.labels.filter((label) => label.kind === kind && label.time_s >= attempt.start_s - 1).map((label) => label.time_s);
    const ago_s = Math.max(status.clock.time_s - Math.max(...times_s), 0);
    setText(`#${kind} small`, times_s.length ? `${times_s.length}× · ${countdown(ago_s)} ago` : "none yet");
  }
}
