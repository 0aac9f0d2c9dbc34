// The page for the round. The box words it, with the code that words the first page of a report.

import { get } from "./box.js";
import { $, MARKS, choices, element, sentence, setText, surface } from "./page.js";
import { openStrip } from "./review.js";
import { drawThumbnail } from "./strip.js";
import { lookBack, subject } from "./subject.js";

const STRIP_S = 10;
const LEAD_IN_S = 2;
const read = lookBack("round");

let hours = 12;
let rows = new Map(); // by what each shows, so that a refresh fetches no strip again
let shown = null;

choices("#round-hours", { "12 h": 12, "24 h": 24, "72 h": 72 }, hours, (chosen) => {
  hours = chosen;
  refresh().catch(() => show(null));
});

/** A signature covers what was on the screen, and nothing that came since. */
$("#round-sign").moment = () => ({ until_s: shown?.to_s });

/** An earlier stay has no now. */
const tensed = (text) => (subject.earlier && { Now: "End", "Rhythm now": "Last rhythm" }[text]) || text;

export const tableRow = (tag, cells) => element("tr", {}, ...cells.map((text) => element(tag, {}, tensed(text))));

function eventRow({ title, priority, words, start_s }, stay) {
  const canvas = element("canvas");
  const heading = element("span", {}, element("b", {}, `${MARKS[priority] ?? ""} ${title}`.trim()), " ", element("small", {}, words));
  const row = element("button", { className: "row", onclick: () => openStrip(start_s, false, true) }, heading, element("div", { className: "thumbnail" }, canvas));
  row.dataset.priority = priority;
  get("waveform", { stay, from: Math.max(start_s - LEAD_IN_S, 0), seconds: STRIP_S }).then(
    (strip) => drawThumbnail(canvas, strip, start_s),
    () => surface(canvas),
  );
  return row;
}

function show(data, opening = true) {
  shown = data?.to_s ? data : null;
  const at = (time_s) => subject.clock.text(time_s, { day: true });
  setText("#round-span", shown ? `${at(data.from_s)} to ${subject.clock.fullText(data.to_s, false)}` : "");
  const facts = shown ? [...data.facts, ["Signed", data.signed || "Not yet"]] : [];
  $("#round-facts").replaceChildren(...facts.flatMap(([title, words]) => [element("dt", {}, tensed(title)), element("dd", {}, sentence(words))]));
  const { header, rows: measured = [] } = shown?.measurements ?? {};
  $("#round-measurements").replaceChildren(...(header ? [tableRow("th", header)] : []), ...measured.map((cells) => tableRow("td", cells)));
  const before = opening ? new Map() : rows;
  rows = new Map((shown?.events ?? []).map((event) => {
    const key = JSON.stringify([event, data.to_s - event.start_s < STRIP_S && data.to_s]);
    return [key, before.get(key) ?? eventRow(event, data.stay)];
  }));
  const nothing = shown ? "No alarm about the patient stands, and no arrhythmia but ectopy" : data ? "No ECG has been recorded" : "";
  $("#round-events").replaceChildren(...(rows.size ? rows.values() : [element("p", { className: "empty" }, nothing)]));
  $("#round-sign").disabled = !shown;
}

async function refresh(opening) {
  const data = await read({ hours });
  if (data) show(data, opening);
}

export const view = { refresh, reset: () => show(null), followsStore: true, every_s: 30 };
