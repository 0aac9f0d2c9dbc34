// Joins the live feed to the views.

import { view as beat } from "./beat.js";
import { Refusal, box, connect, wordsOf } from "./box.js";
import "./corrections.js";
import { followAlarms, followStay, forgetPatients } from "./dialogs.js";
import { restoreDisplay } from "./display.js";
import { backToLive } from "./earlier.js";
import "./export.js";
import { showHeader } from "./header.js";
import { followLabels, labelEvents } from "./labelled.js";
import "./limits.js";
import { showLive, view as live } from "./live.js";
import { view as matrix } from "./matrix.js";
import { $, surface, toast } from "./page.js";
import "./patient.js";
import { view as review } from "./review.js";
import { view as round } from "./round.js";
import { subject } from "./subject.js";
import { clear, take } from "./sweep.js";
import { setRhythms, sound } from "./tones.js";
import { view as trends } from "./trends.js";

// A view has `refresh(opening)`, which is due each `every_s` of the stay; and may have `reset`.
// One that `followsStore` is also due whenever the box has saved a minute, an alarm or an action.
const VIEWS = { live, round, trends, beat, matrix, review };
const LEAST_WAIT_MS = 2000;
const SPEED_OVER_S = 0.7;

let view = live;
let refreshed = { at_ms: 0, time_s: 0, saved_id: 0, failed: false };
let refreshing = false;
let drawnKey;
let liveStay;
let pace = { sent_s: 0, time_s: Infinity, speed: 1 };

async function refresh(opening) {
  const isWhole = opening || refreshed.failed;
  const attempt = (refreshed = { at_ms: performance.now(), time_s: subject.present_s, saved_id: box.status?.saved_id, failed: false });
  refreshing = true;
  try {
    await view.refresh(isWhole);
  } catch (error) {
    // The news that prompted this will not come again, so what the box could not answer is asked again.
    if (error instanceof Refusal) attempt.failed = !error.code || error.code >= 500;
    else reportError(error);
    if (opening && box.status) toast(wordsOf(error));
  }
  refreshing = false;
}

function isDue() {
  if (refreshing || performance.now() - refreshed.at_ms < LEAST_WAIT_MS) return false;
  if (refreshed.failed || subject.earlier) return refreshed.failed;
  return subject.present_s - refreshed.time_s >= view.every_s || (view.followsStore && box.status.saved_id !== refreshed.saved_id);
}

/** Nothing of one patient stays on the screen for the next, not even in a view that is hidden. */
function followSubject() {
  if (subject.key === drawnKey) return false;
  drawnKey = subject.key;
  document.querySelectorAll("main canvas:not(#sweep)").forEach(surface);
  Object.values(VIEWS).forEach((each) => each.reset?.());
  refresh(true);
  return true;
}

function openView() {
  const name = Object.hasOwn(VIEWS, location.hash.slice(1)) ? location.hash.slice(1) : "live";
  view = VIEWS[name];
  document.body.dataset.view = name;
  for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.hash === `#${name}` ? "page" : null;
  if (view === live) backToLive();
  refresh(true);
}

/** How many times faster than real time a replay runs. */
function speedOf({ sent_s, status: { time_s, replay } }) {
  const elapsed_s = Math.abs(sent_s - pace.sent_s);
  if (elapsed_s >= SPEED_OVER_S) pace = { sent_s, time_s, speed: (time_s - pace.time_s) / elapsed_s };
  return replay ? pace.speed : 1;
}

function onMessage(message) {
  const { status, tones } = message;
  const speed = speedOf(message);
  if (tones) { // only the first message on a connection has them
    setRhythms(tones);
    restoreDisplay();
    document.body.dataset.role = box.about.role;
  }
  showHeader(status, speed);
  showLive(status, speed);
  take(message, speed > 2);
  sound(status.buzzer);
  followStay(status.stay);
  followAlarms(status);
  if (status.stay.id !== liveStay) backToLive();
  liveStay = status.stay.id;
  followLabels(status);
  if (followSubject()) document.body.classList.remove("lost");
  else if (tones) refresh(true).then(() => document.body.classList.toggle("lost", !box.status));
  else if (isDue()) refresh(false);
}

function onLost() {
  document.body.classList.add("lost");
  if (box.refused) {
    subject.choose(null);
    forgetPatients();
  }
  showHeader(null);
  showLive(null);
  clear();
  sound("medium");
  followSubject();
}

history.replaceState(null, "", location.pathname + location.hash); // the token is in a cookie now, and must not stay in sight
addEventListener("hashchange", openView);
subject.events.addEventListener("change", followSubject);
labelEvents.addEventListener("change", () => refresh(false));
$("#banner").onclick = $("#other-alarms").onclick = () => {
  subject.choose(null);
  location.hash = "review";
};
openView();
new ResizeObserver(() => refresh(true)).observe($("main"));
connect(onMessage, onLost);
