// How dialogs open, close and act. None is modal: the alarms and Acknowledge stay within reach.
//
// A dialog belongs to the stay that was live when it opened. It names that patient, acts on no other,
// and closes when the stay changes.

import { act, failureOf, wordsOf } from "./box.js";
import { $, setText, toast } from "./page.js";
import { identity, subject } from "./subject.js";

const SECOND_TAP_MS = 450;

const definitions = {};
let openings = 0;
let stay = { id: undefined };
let settleTimer;

/** `open(form, key)` fills it, given the key that was pressed. `submit(form, stayId, key)` acts. */
export const defineDialog = (id, definition) => (definitions[id] = definition);

/** The second half of a double tap must not land on whatever the first half brought up. */
function ignoreSecondTap() {
  $("#stage").classList.add("settling");
  clearTimeout(settleTimer);
  settleTimer = setTimeout(() => $("#stage").classList.remove("settling"), SECOND_TAP_MS);
}

export function closeDialogs() {
  openings++;
  for (const dialog of document.querySelectorAll("dialog[open]")) {
    dialog.close();
    ignoreSecondTap();
  }
}

export function followStay(now) {
  const [before, dialog] = [stay, $("dialog[open]")];
  stay = now;
  if (now.id !== before.id) {
    // Beats in an empty bed open an unnamed stay. Whoever is typing that patient's name may go on.
    const admitsToEmptyBed = dialog?.id === "admit-dialog" && before.id === null && !now.name && !now.patient_id;
    if (!admitsToEmptyBed) {
      if (dialog && !dialog.ariaBusy) toast("The patient has changed, so the dialog was closed.");
      closeDialogs();
      for (const form of document.querySelectorAll(".typing form")) form.reset();
    }
  }
  for (const place of document.querySelectorAll(".whose")) {
    setText(place, now.id ? `${place.dataset.before ?? ""}${identity(now)}` : "The bed is empty");
  }
  for (const place of document.querySelectorAll(".naming")) setText(place, now.name || now.patient_id ? "Correct name or id" : "Name this patient");
  for (const key of document.querySelectorAll(".needs-patient")) key.disabled = !now.id;
}

/** For a screen whose token is no longer good. */
export function forgetPatients() {
  followStay({ id: null });
  for (const place of document.querySelectorAll(".subject, .at-stake, #stay-rows, #shape-cards, #label-fixed")) place.replaceChildren();
  toast();
}

/** A dialog whose act would end or hide an alarm names it, for as long as it shows. */
export function followAlarms({ alarms, stay }) {
  const high = alarms.filter(({ priority, kind }) => priority === "high" && kind === "patient");
  const named = high.map(({ title, active }) => `${title}${active ? "" : " (latched)"}`).join(", ");
  const inAlarm = (name) => high.some(({ alarm, active }) => alarm === name && active);
  for (const place of document.querySelectorAll(".at-stake")) {
    const keeps = stay.just_opened && place.dataset.kept;
    setText(place, named && `★★★ ${named}. ${keeps || place.dataset.fate}`);
  }
  $("#admit-dialog .whose").hidden = stay.just_opened;
  $("#admit-names").hidden = !stay.just_opened;
  $("#relearn-dialog").dataset.rhythm = inAlarm("vf") ? "vf" : inAlarm("vt") ? "vt" : "other";
}

async function open(dialog, key) {
  const wasOpen = dialog.open;
  closeDialogs();
  if (wasOpen) return;
  const opening = openings;
  for (const error of dialog.querySelectorAll(".error")) setText(error, "");
  ignoreSecondTap();
  key.ariaBusy = "true";
  try {
    await definitions[dialog.id]?.open?.($("form", dialog), key);
  } finally {
    key.ariaBusy = null;
  }
  if (opening !== openings) return;
  for (const place of dialog.querySelectorAll(".subject")) {
    setText(place, identity(subject.stay) + (subject.earlier && dialog.id !== "earlier-menu" ? " (earlier stay)" : ""));
  }
  dialog.ariaBusy = null;
  dialog.show();
  dialog.scrollTop = 0;
  ignoreSecondTap();
  document.activeElement.blur(); // or a phone's keyboard would cover the dialog
  definitions[dialog.id]?.shown?.($("form", dialog));
}

/** The key shows that it waits, and a press that the box has not taken is told of until it is read. */
async function press(key) {
  const { post: route, done, body, opens } = key.dataset;
  const name = key.firstChild.textContent.trim();
  if (route === "mark" && performance.now() - key.pressed_ms < SECOND_TAP_MS) return; // or it would log two shocks
  key.pressed_ms = performance.now();
  if (key.closest("dialog")) closeDialogs();
  key.ariaBusy = "true";
  try {
    await act(route, stay.id, JSON.parse(body ?? "{}"));
    if (opens) location.hash = opens;
    toast(done);
  } catch (error) {
    const cure = route === "acknowledge" && error.code !== 409 ? " Use the button on the box." : "";
    toast(failureOf(error, `“${name}” was not taken.`) + cure, true);
  }
  key.ariaBusy = null;
}

addEventListener("click", ({ target }) => {
  const key = target.closest("button");
  const { dialog, close, post } = key?.dataset ?? {};
  if (key?.closest("#menu .tiles") && dialog !== "stays-dialog") subject.choose(null);
  if (dialog) open($(`#${dialog}`), key).catch((error) => toast(wordsOf(error), true));
  else if (post) press(key);
  else if (close !== undefined) closeDialogs();
});
addEventListener("keydown", ({ key }) => key === "Escape" && closeDialogs());
addEventListener("hashchange", closeDialogs);
addEventListener("submit", async (event) => {
  event.preventDefault();
  const [form, dialog, opening] = [event.target, event.target.closest("dialog"), openings];
  if (dialog.ariaBusy || !definitions[dialog.id]?.submit) return;
  dialog.ariaBusy = "true";
  try {
    const done = (await definitions[dialog.id].submit(form, stay.id, event.submitter)) !== false;
    if (done && opening === openings) closeDialogs();
  } catch (error) {
    const words = failureOf(error, "Not done.");
    if (error.problem?.done) closeDialogs();
    if (dialog.open && $(".error", form)) setText($(".error", form), words);
    else toast(words, true);
  }
  dialog.ariaBusy = null;
});
