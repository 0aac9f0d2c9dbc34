// The beds in the order in which they need a visit. The station ranks and words them.

import { $, element, figure, setText } from "/static/page.js";
import { bedTitle, patientName, troubleOf } from "./words.js";

export function showVisits(ward) {
  const list = $("#visit-rows");
  if (list.children.length !== ward.visits.length) {
    const cells = () => [element("b"), element("span"), element("span"), element("span")];
    list.replaceChildren(...ward.visits.map(() => element("li", {}, element("a", {}, ...cells()))));
  }
  ward.visits.forEach((number, place) => {
    const [bed, row] = [ward.beds[number - 1], list.children[place]];
    const numbers = `HR ${figure(bed.hr_bpm)} · Resp ${figure(bed.breaths_per_min)} · Risk ${figure(bed.risk?.score, 2)}`;
    const reasons = bed.reasons.join("\n") || (bed.standby ? (bed.stay ? "In standby" : "Bed empty") : "Nothing to report");
    const name = patientName(bed, ward) + (bed.replay ? " (replay)" : "");
    row.dataset.priority = troubleOf(bed)?.priority ?? "none";
    row.firstChild.href = `#bed-${number}`;
    [bedTitle(bed), name, numbers, reasons].forEach((text, cell) => setText(row.firstChild.children[cell], text));
  });
}
