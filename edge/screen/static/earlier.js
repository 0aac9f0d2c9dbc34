// The list of earlier stays, and the bar that says that one of them is on the screen.

import { box, get } from "./box.js";
import { Clock, duration } from "./clock.js";
import { closeDialogs, defineDialog } from "./dialogs.js";
import { $, element, setText } from "./page.js";
import { identity, subject } from "./subject.js";

const IDLE_MS = 5 * 60 * 1000;
let idleTimer;

function period(stay) {
  const clock = new Clock(stay.clock, false, box.status?.clock.doubtful);
  const length = stay.length_s ? duration(stay.length_s) : "no ECG";
  const [from, to] = [0, stay.length_s].map((at) => clock.text(at, { day: true }));
  return stay.replay ? `Replay, played ${from} · ${length}` : `${from} to ${to} · ${length}`;
}

defineDialog("stays-dialog", {
  async open() {
    const rows = (await get("stays")).stays.filter((stay) => !stay.live && (stay.length_s || stay.name || stay.patient_id)).map((stay) => {
      const onclick = () => {
        closeDialogs();
        if (document.body.dataset.view === "live") location.hash = "review";
        subject.choose(stay);
      };
      return element("button", { className: "row", onclick }, element("span", {}, identity(stay)), element("small", {}, period(stay)));
    });
    $("#stay-rows").replaceChildren(...(rows.length ? rows : [element("p", { className: "empty" }, "This box has no earlier stay")]));
  },
});

/** Someone else's ECG must not be left on a bedside screen. */
function waitForIdle() {
  clearTimeout(idleTimer);
  if (subject.earlier) idleTimer = setTimeout(backToLive, IDLE_MS);
}

export function backToLive() {
  if (!subject.earlier) return;
  closeDialogs();
  subject.choose(null);
  location.hash = "live";
}

subject.events.addEventListener("change", () => {
  const stay = subject.earlier;
  $("#earlier").hidden = !stay;
  document.documentElement.classList.toggle("earlier", Boolean(stay));
  setText("#earlier-who", stay ? identity(stay) : "");
  setText("#earlier-when", stay ? period(stay) : "");
  waitForIdle();
});
for (const kind of ["pointerdown", "wheel", "keydown"]) addEventListener(kind, waitForIdle);
$("#leave-earlier").onclick = backToLive;
