// Every bed in trouble, above every view, and the key that acknowledges a lost box.

import { request, wordsOf } from "/static/box.js";
import { $, element, setText, toast } from "/static/page.js";
import { bedTitle, silenceText, troubleOf } from "./words.js";

const PRESS_WAIT_MS = 5000;

let unanswered = [];
let shownOthers = "";

export function setBanner({ priority, marks = "", flashes = false }, text, note) {
  const banner = $("#banner");
  banner.dataset.priority = priority === "advisory" ? "low" : priority;
  banner.classList.toggle("advisory", priority === "advisory");
  banner.classList.toggle("flashes", flashes);
  setText("#banner-marks", marks);
  setText("#banner-text", text);
  setText("#banner-note", note);
  document.title = priority === "none" ? "forebeat station" : text;
}

function showOthers(beds) {
  const others = beds.map((bed) => {
    const { priority, flashes, marks, title } = troubleOf(bed);
    return [priority, flashes, `${marks} ${bedTitle(bed)}: ${title}`];
  });
  if (JSON.stringify(others) === shownOthers) return;
  shownOthers = JSON.stringify(others);
  $("#other-alarms").replaceChildren(...others.map(([priority, flashes, text]) => {
    const chip = element("span", { className: `${priority === "advisory" ? priority : ""} ${flashes ? "flashes" : ""}` }, text);
    chip.dataset.priority = priority;
    return chip;
  }));
}

export function showBanner(ward) {
  const troubled = (ward?.visits ?? []).map((number) => ward.beds[number - 1]).filter(troubleOf);
  // The banner names what is heard, even while a graver alarm elsewhere is paused.
  const first = troubled.find(({ sound }) => sound && sound === ward.sound) ?? troubled[0];
  showOthers(troubled.filter((bed) => bed !== first));
  unanswered = troubled.filter(({ lost }) => lost && !lost.acknowledged);
  $("#acknowledge-lost").hidden = !unanswered.length;
  setText("#acknowledge-lost", `Acknowledge ${unanswered.length === 1 ? "lost box" : `${unanswered.length} lost boxes`}`);
  if (!ward) return;
  const n_watched = ward.beds.filter(({ online }) => online).length;
  if (!first) return setBanner({ priority: "none" }, n_watched ? "No alarms" : "Connecting", `Watching ${n_watched} of ${ward.beds.length} beds`);
  const trouble = troubleOf(first);
  const notes = [trouble.waited, silenceText(first), trouble.note, first.lost ? "Check the patient" : first.sound && "Answer it at the bed"];
  setBanner(trouble, `${bedTitle(first)}: ${trouble.title}`, notes.filter(Boolean).join(" · "));
}

$("#acknowledge-lost").onclick = () => {
  const body = JSON.stringify({ lost: unanswered.map(({ lost }) => lost.id) });
  request("acknowledge", { method: "POST", body, signal: AbortSignal.timeout(PRESS_WAIT_MS) }).catch((error) => {
    toast(`Not acknowledged. ${error.code ? wordsOf(error) : "The station did not answer."}`, true);
  });
};
