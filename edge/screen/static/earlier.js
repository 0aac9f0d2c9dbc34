// The list of earlier stays, and the bar that says that one of them is on the screen.

import { Refusal, act, box, get } from "./box.js";
import { Clock, duration } from "./clock.js";
import { closeDialogs, defineDialog } from "./dialogs.js";
import { labelEvents } from "./labelled.js";
import { $, element, setText, toast } from "./page.js";
import { identity, subject } from "./subject.js";

const IDLE_MS = 5 * 60 * 1000;
const LIST_EVERY_MS = 3000;
let idleTimer;
let listed = "";

function period(stay) {
  const clock = new Clock(stay.clock, false, box.status?.clock.doubtful);
  const length = stay.length_s ? duration(stay.length_s) : "no ECG";
  const [from, to] = [0, stay.length_s].map((at) => clock.text(at, { day: true }));
  return stay.replay ? `Replay, played ${from} · ${length}` : `${from} to ${to} · ${length}`;
}

function stayRow(stay) {
  const onclick = () => {
    closeDialogs();
    if (document.body.dataset.view === "live") location.hash = "review";
    subject.choose(stay);
  };
  const outcome = stay.outcome ? $(`#label-dialog [name=outcome] [value=${CSS.escape(stay.outcome)}]`)?.text : "No outcome yet";
  const consent = stay.consent === null ? stay.withheld && "No consent yet" : `Consent ${stay.consent ? "given" : "refused"}`;
  const notes = [[outcome, !stay.outcome], [consent, stay.consent === null]].filter(([text]) => text).map(([text, lacks]) => (
    element("small", { className: lacks ? "lacking" : "" }, ` · ${text}`)
  ));
  return element("button", { className: "row", onclick }, element("span", {}, identity(stay), ...notes), element("small", {}, period(stay)));
}

async function listStays() {
  const stays = (await get("stays")).stays.filter((stay) => !stay.live && (stay.length_s || stay.name || stay.patient_id));
  if (JSON.stringify(stays) === listed) return;
  listed = JSON.stringify(stays);
  $("#stay-rows").replaceChildren(...(stays.length ? stays.map(stayRow) : [element("p", { className: "empty" }, "This box has no earlier stay")]));
}

defineDialog("stays-dialog", {
  open() {
    listed = "";
    return listStays();
  },
});
setInterval(() => $("#stays-dialog").open && box.status && listStays().catch(() => {}), LIST_EVERY_MS);

defineDialog("erase-dialog", {
  open: (form) => form.reset(),
  async submit({ elements }) {
    if (!elements.sure.checked) throw new Refusal(400, { text: "tick the box first" });
    await act(`erase?${new URLSearchParams({ stay: subject.earlier.id })}`);
    leaveErased();
  },
});

function leaveErased() {
  backToLive();
  $("#stay-rows").replaceChildren();
  toast("The earlier stay has been erased.");
}
labelEvents.addEventListener("erased", leaveErased);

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
  if ($("dialog[open] .subject")) closeDialogs(); // it was opened for another stay
  document.documentElement.classList.toggle("earlier", Boolean(stay));
  setText("#earlier-who", stay ? identity(stay) : "");
  setText("#earlier-when", stay ? period(stay) : "");
  waitForIdle();
});
for (const kind of ["pointerdown", "wheel", "keydown"]) addEventListener(kind, waitForIdle);
$("#leave-earlier").onclick = backToLive;
