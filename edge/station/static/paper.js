// Every bed's page for the round, on paper. Each box words its own.

import { Clock } from "/static/clock.js";
import { $, MARKS, element, sentence, setText } from "/static/page.js";
import { drawThumbnail } from "/static/strip.js";
import { bedTitle, patientName } from "./words.js";

const STRIP_S = 10;
const LEAD_IN_S = 2;
const AT_ONCE = 3; // a browser has six connections, and acknowledging must find one free
const WAIT_MS = 30000;

let job = null;

/** It names the stay, so that a page can never be the next patient's. */
async function read(bed, route, query = {}) {
  const address = `/bed/${bed.number}/api/${route}?${new URLSearchParams({ ...query, stay: bed.stay })}`;
  const response = await fetch(address, { signal: AbortSignal.timeout(WAIT_MS) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

const tableRow = (tag, cells) => element("tr", {}, ...cells.map((text) => element(tag, {}, text)));

async function fill(sheet, bed) {
  const round = await read(bed, "round");
  if (!round.to_s) return sheet.append(element("p", {}, "No ECG has been recorded."));
  const clock = new Clock(round.clock, round.replay);
  const facts = [...round.facts, ["Signed", round.signed || "Not yet"]];
  sheet.append(
    element("p", {}, `${clock.text(round.from_s, { day: true })} to ${clock.fullText(round.to_s, false)}`),
    element("dl", {}, ...facts.flatMap(([title, words]) => [element("dt", {}, title), element("dd", {}, sentence(words))])),
    element("table", {}, tableRow("th", round.measurements.header), ...round.measurements.rows.map((cells) => tableRow("td", cells))),
  );
  for (const { title, priority, words, start_s } of round.events) {
    const canvas = element("canvas");
    sheet.append(element("figure", {}, element("b", {}, `${MARKS[priority] ?? ""} ${title}`.trim()), ` ${words}`, canvas));
    await read(bed, "waveform", { from: Math.max(start_s - LEAD_IN_S, 0), seconds: STRIP_S }).then(
      (strip) => drawThumbnail(canvas, strip, start_s),
      () => canvas.replaceWith(element("p", {}, "Its strip could not be read.")),
    );
  }
}

/** A bed that cannot be read still gets its sheet, which says so. */
export async function showRound(ward, prints) {
  const own = (job = {});
  const beds = ward.visits.map((number) => ward.beds[number - 1]).filter((bed) => bed.stay || !bed.online);
  const waiting = beds.map((bed) => {
    const title = [bedTitle(bed), patientName(bed, ward), bed.patient_id, bed.replay && "REPLAY"].filter(Boolean).join(" · ");
    return [element("section", { className: "sheet" }, element("h2", {}, title), element("p", {}, bed.reasons.join(". "))), bed];
  });
  $("#sheets").replaceChildren(...waiting.map(([sheet]) => sheet));
  $("#print-again").disabled = true;
  setText("#paper-state", "Asking each box for its page…");
  const work = async () => {
    while (waiting.length && job === own) {
      const [sheet, bed] = waiting.shift();
      const fail = () => sheet.append(element("p", {}, element("b", {}, "This box could not be read. Look at the patient.")));
      await (bed.online ? fill(sheet, bed).catch(fail) : fail());
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  if (job !== own) return;
  setText("#paper-state", `${beds.length} page${beds.length === 1 ? "" : "s"}`);
  $("#print-again").disabled = false;
  if (!prints) return;
  addEventListener("afterprint", () => close());
  print();
}

export function forgetRound() {
  job = null;
  $("#sheets").replaceChildren();
}

// A page stands still while its print dialog is open, so another prints, and this one goes on sounding.
$("#print-again").onclick = () => open("/#print", "_blank", "noopener");
