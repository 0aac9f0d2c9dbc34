// The export dialog, and the download that goes on beside whatever is done next.

import { Refusal, get, request, wordsOf } from "./box.js";
import { duration } from "./clock.js";
import { defineDialog } from "./dialogs.js";
import { chosenAlarm } from "./log.js";
import { $, element, setText, toast } from "./page.js";
import { timePicker } from "./picker.js";
import { shownSpan } from "./review.js";
import { lookBack, subject } from "./subject.js";

const AROUND_S = 300;
const LONGEST_AROUND_S = 3600;
const POLL_MS = 400;
const REPORTS = ["pdf", "html"];
const MAKING_SHARE = 0.9;
const readClock = lookBack("risk");

let chosen = null;

/** Each with its name, start and end. */
function spansOffered(end_s, fromStrip) {
  const spans = [["The whole stay", 0, end_s]];
  for (const hours of [1, 6, 12, 24].filter((count) => count * 3600 < end_s)) {
    spans.push([hours > 1 ? `The last ${hours} hours` : "The last hour", end_s - hours * 3600, end_s]);
  }
  const alarm = chosenAlarm();
  const [from_s, to_s] = alarm ? [alarm.start_s, Math.min(alarm.end_s ?? end_s, alarm.start_s + LONGEST_AROUND_S)] : shownSpan();
  const around = [alarm ? "Around this alarm" : "Around this strip", from_s - AROUND_S, to_s + AROUND_S + 60];
  return fromStrip ? [around, ...spans] : alarm ? [...spans, around] : spans;
}

defineDialog("export-dialog", {
  async open({ elements }, key) {
    const data = await readClock({ hours: 1 });
    if (!data) throw new Refusal();
    if (!data.now_s) throw new Refusal(400, { text: "this stay has no ECG to export" });
    const spans = spansOffered(data.now_s, key.id === "strip-export");
    const onChange = () => (elements.span.value = "own");
    const picker = (id) => timePicker($(id), subject.clock, data.now_s, { onChange, endsSpan: id === "#export-to" });
    chosen = { stay: data.stay, end_s: data.now_s, spans, from: picker("#export-from"), to: picker("#export-to") };
    elements.span.replaceChildren(...spans.map(([name], place) => new Option(name, place)), new Option("The times below", "own"));
    elements.span.onchange = () => {
      const [, from_s, to_s] = spans[elements.span.value] ?? [];
      if (from_s === undefined) return;
      chosen.from.set(from_s);
      chosen.to.set(to_s);
    };
    elements.span.onchange();
    elements.format.onchange = () => (elements.parts.parentNode.hidden = !REPORTS.includes(elements.format.value));
    elements.format.onchange();
  },
  submit({ elements }) {
    // The lists hold only whole minutes of the clock, so a span that was offered is taken as it is.
    const [, from_s, to] = chosen.spans[elements.span.value] ?? [null, chosen.from.get(), chosen.to.get()];
    const from = Math.max(from_s, 0);
    if (!$("#job").hidden) throw new Refusal(429);
    if (from >= to) throw new Refusal(400, { text: "the end must come after the start" });
    const span = to < chosen.end_s ? { from, to } : { from };
    download({ stay: chosen.stay, format: elements.format.value, ...span, ...(!elements.parts.parentNode.hidden && { with: elements.parts.value }) });
  },
});

function showProgress(words, share) {
  setText("#job span", `${words} ${Math.floor(100 * share)} %`);
  $("#job progress").value = share;
}

async function download(query) {
  const cancel = new AbortController();
  $("#job button").onclick = () => cancel.abort();
  showProgress("Making the file", 0);
  $("#job").hidden = false;
  let making = true;
  const poll = setInterval(async () => {
    const { running, share } = await get("export").catch(() => ({}));
    if (running && making) showProgress("Making the file", MAKING_SHARE * share);
  }, POLL_MS);
  try {
    const response = await request(`export?${new URLSearchParams(query)}`, { method: "POST", body: JSON.stringify({ for_care: true }), signal: cancel.signal });
    making = false;
    save(await receive(response), decodeURIComponent(response.headers.get("Content-Disposition").split("UTF-8''")[1]));
    const missing_s = Number(response.headers.get("X-Missing-Seconds"));
    toast(`The file has been saved.${missing_s ? ` The box has no ECG for ${duration(missing_s)} of it.` : ""}`, missing_s >= 60);
  } catch (error) {
    const why = error.code === 400 ? "Try a shorter span, or call the technician." : wordsOf(error);
    if (cancel.signal.aborted) toast("The export was cancelled.");
    else toast(`No file was made. ${why}`, true);
  }
  making = false;
  clearInterval(poll);
  $("#job").hidden = true;
}

function receive(response) {
  const size = Number(response.headers.get("X-File-Bytes"));
  let received = 0;
  const counter = new TransformStream({
    transform(piece, onward) {
      received += piece.length;
      showProgress("Fetching the file", MAKING_SHARE + ((1 - MAKING_SHARE) * received) / size);
      onward.enqueue(piece);
    },
  });
  return new Response(response.body.pipeThrough(counter)).blob();
}

function save(blob, download) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
