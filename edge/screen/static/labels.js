// The dialogs that label a stay: an event, a note, a span to leave out, an outcome, and the patient's details.

import { Refusal, act, box } from "./box.js";
import { defineDialog } from "./dialogs.js";
import { offerKeyboard } from "./keyboard.js";
import { labelEvents } from "./labelled.js";
import { $, setText, toast } from "./page.js";
import { timePicker } from "./picker.js";
import { lookBack, subject } from "./subject.js";

const MINUTES_AGO = [1, 2, 3, 5, 10];
const PATIENT_FIELDS = ["age_years", "sex", "dnr"];
const readLabels = lookBack("labels");

/** Labels the stay with this id, be it the live one or an earlier one. */
export async function mark(stay, fields) {
  const isLive = stay === box.status?.stay.id;
  const { label } = await act(isLive ? "mark" : `mark?${new URLSearchParams({ stay })}`, isLive ? stay : undefined, fields);
  labelEvents.dispatchEvent(new Event("change"));
  return label;
}

/** Age, sex and the order on resuscitation, as far as the form has them. */
export function patientFields({ elements: { age_years, sex, dnr } }) {
  const age = age_years.value.trim();
  if (age && !(/^\d+(\.\d+)?$/.test(age) && Number(age) <= 125)) throw new Refusal(400, { text: "the age must be a number of years" });
  return { ...(age && { age_years: Number(age) }), ...(sex.value && { sex: sex.value }), ...(dnr.value && { dnr: dnr.value === "true" }) };
}

let draft = null;

function showRows(form) {
  const { kind, when, until } = form.elements;
  for (const row of form.querySelectorAll("[data-kinds]")) row.hidden = !row.dataset.kinds.split(" ").includes(kind.value);
  $("#label-from").parentNode.hidden ||= when.value !== "picked";
  $("#label-to").parentNode.hidden ||= until.value !== "picked";
  $("#keyboard", form)?.remove();
  const typed = { note: "[name=text]", patient: "[name=age_years]" }[kind.value];
  if (typed) offerKeyboard(form, [$(typed, form)]);
  form.parentNode.classList.toggle("typing", Boolean(typed));
}

/** `key.moment()` may give the `label` to correct, or the `span` and `alarm` of the strip that is in sight. */
async function open(form, key) {
  const data = await readLabels();
  if (!data) throw new Refusal(); // the box was lost, or the stay changed meanwhile
  if (!data.stay) throw new Refusal(400, { text: "there is no stay to label" });
  const { label, span, alarm } = key.moment?.() ?? {};
  const [{ elements }, end_s] = [form, Math.max(data.reach_s, subject.present_s)];
  const picker = (id) => timePicker($(id), subject.clock, end_s, { endsSpan: id === "#label-to" });
  draft = { stay: data.stay, label, from: picker("#label-from"), to: picker("#label-to") };
  form.reset();
  const at = (time_s) => subject.clock.text(time_s, { seconds: true });
  const recent = subject.earlier ? [] : [["Now", "now"], ...MINUTES_AGO.filter((ago) => 60 * ago <= end_s).map((ago) => [`${ago} min ago`, end_s - 60 * ago])];
  const offer = (list, picker, labelled_s, [name, strip_s]) => {
    const times = [
      ...(labelled_s !== null ? [[`As before, ${at(labelled_s)}`, labelled_s]] : []),
      ...(span ? [[`${name}, ${at(strip_s)}`, Math.min(strip_s, end_s)]] : []),
      ...recent,
      ["Another time", "picked"],
    ];
    list.replaceChildren(...times.map(([text, value]) => new Option(text, value)));
    picker.set(labelled_s ?? strip_s ?? end_s);
  };
  offer(elements.when, draft.from, label?.time_s ?? null, alarm ? ["At the alarm", alarm.start_s] : ["Strip start", span?.[0]]);
  offer(elements.until, draft.to, label?.end_s ?? null, ["Strip end", span?.[1]]);
  const known = label ?? { ...data.patient, outcome: data.outcome, given: data.consent };
  elements.kind.value = label?.kind ?? key.dataset.kind ?? (subject.earlier && !span ? "outcome" : "arrest");
  for (const name of ["rhythm", "outcome", "text", "given", ...PATIENT_FIELDS]) elements[name].value = known[name] ?? "";
  draft.opened = Object.fromEntries(PATIENT_FIELDS.map((name) => [name, elements[name].value]));
  // A verdict, a correction or a signature is made elsewhere, and can only be withdrawn here.
  const isFixed = !elements.kind.value;
  setText("#label-fixed", isFixed ? [label.title, label.words, `by ${label.maker}`].filter(Boolean).join(" · ") : "");
  $(".fields", form).hidden = $(".primary", form).hidden = isFixed;
  elements.kind.onchange = elements.when.onchange = elements.until.onchange = () => showRows(form);
  setText("#label-title", label ? "Correct" : "Mark");
  $("#label-withdraw").hidden = !label;
}

/** Only what was changed is sent, so that it undoes nothing that another screen did meanwhile. Null if nothing was. */
function patientChanges(form) {
  const [{ label, opened }, now] = [draft, patientFields(form)];
  const changed = PATIENT_FIELDS.filter((name) => form.elements[name].value.trim() !== opened[name]);
  const kept = label?.kind === "patient" ? label : null;
  const clears = PATIENT_FIELDS.filter((name) => !(name in now) && (changed.includes(name) || kept?.clears?.includes(name)));
  const fields = Object.fromEntries(Object.entries(now).filter(([name]) => kept || changed.includes(name)));
  return changed.length ? { ...fields, clears: clears.join() || null, time_s: kept?.time_s } : null;
}

function stated(form) {
  const { elements } = form;
  const kind = elements.kind.value;
  const timeOf = ({ value }, picker) => (value === "now" ? undefined : value === "picked" ? picker.get() : Number(value));
  const refuse = (text) => {
    throw new Refusal(400, { text });
  };
  if (kind === "outcome") return { outcome: elements.outcome.value || refuse("choose the outcome") };
  if (kind === "consent") return { given: (elements.given.value || refuse("choose given or refused")) === "true" };
  if (kind === "patient") return patientChanges(form) ?? refuse("nothing was changed");
  const fields = { time_s: timeOf(elements.when, draft.from) };
  if (kind === "arrest" && elements.rhythm.value) fields.rhythm = elements.rhythm.value;
  if (kind === "note") fields.text = elements.text.value.trim() || refuse("the note is empty");
  if (kind === "exclude") {
    fields.end_s = timeOf(elements.until, draft.to);
    if (!(fields.time_s < (fields.end_s ?? Infinity))) refuse("the span must begin before it ends");
  }
  return fields;
}

defineDialog("label-dialog", {
  open,
  shown: showRows,
  async submit(form, liveStay, key) {
    const { stay, label } = draft;
    const kind = key?.id === "label-withdraw" ? "withdraw" : form.elements.kind.value;
    const fields = kind === "withdraw" ? {} : { ...(label?.text && { text: label.text }), ...stated(form) };
    const { title, words } = await mark(stay, { kind, ...fields, replaces: label?.id });
    toast(kind === "withdraw" ? title : `Saved: ${["patient", "consent"].includes(kind) ? `${title.toLowerCase()}, ${words}` : title.toLowerCase()}`);
  },
});
