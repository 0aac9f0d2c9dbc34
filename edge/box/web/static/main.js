// Joins the live feed to the views.

import { view as beat } from "./beat.js";
import { box, connect } from "./box.js";
import "./dialogs.js";
import { show, view as live } from "./live.js";
import { view as matrix } from "./matrix.js";
import { sentence, toast } from "./page.js";
import { view as review } from "./review.js";
import { clear, take } from "./sweep.js";
import { setRhythms, sound } from "./tones.js";
import { view as trends } from "./trends.js";

// A view has `refresh`, which is due each `every_s` of the stay; and may have `open` and `reset`.
const VIEWS = { live, trends, beat, matrix, review };
const LEAST_WAIT_MS = 2000;
const SPEED_OVER_S = 0.7;

let view = live;
let refreshed = { at_ms: 0, time_s: 0 };
let refreshing = false;
let stay;
let pace = { sent_s: 0, time_s: Infinity, speed: 1 };

async function refresh(opening) {
  refreshed = { at_ms: performance.now(), time_s: box.status?.time_s ?? 0 };
  refreshing = true;
  try {
    await Promise.all([opening && view.open?.(), view.refresh()]);
  } catch (error) {
    if (opening) toast(sentence(error.message));
  }
  refreshing = false;
}

function openView() {
  const name = Object.hasOwn(VIEWS, location.hash.slice(1)) ? location.hash.slice(1) : "live";
  view = VIEWS[name];
  document.body.dataset.view = name;
  for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.hash === `#${name}` ? "page" : null;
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
  if (tones) setRhythms(tones);
  show(status, speed);
  take(message, speed > 2);
  sound(status.buzzer);
  // Nothing of one patient stays on the screen for the next.
  const current = JSON.stringify([status.stay.id, Boolean(status.stream)]);
  if (current !== stay) Object.values(VIEWS).forEach((each) => each.reset?.());
  const due = status.time_s - refreshed.time_s >= view.every_s && performance.now() - refreshed.at_ms > LEAST_WAIT_MS;
  if (current !== stay || tones) refresh(true);
  else if (due && !refreshing) refresh(false);
  stay = current;
}

function onLost() {
  show(null);
  clear();
  sound("medium");
  refresh(true);
}

history.replaceState(null, "", `/${location.hash}`); // the token is in a cookie now, and must not stay in sight
addEventListener("hashchange", openView);
addEventListener("resize", () => refresh(true));
openView();
connect(onMessage, onLost);
