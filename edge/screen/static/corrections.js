// The dialogs with which a clinician corrects the record and signs it. Each only adds a label.

import { Refusal, box } from "./box.js";
import { closeDialogs, defineDialog } from "./dialogs.js";
import { offerKeyboard } from "./keyboard.js";
import { mark } from "./labels.js";
import { leadRank } from "./leads.js";
import { chosenEpisode } from "./log.js";
import { $, colour, element, label, polyline, sentence, setText, surface, toast } from "./page.js";
import { openStrip } from "./review.js";
import { lookBack, subject } from "./subject.js";

const SHAPE_LEADS = 2;
const readShapes = lookBack("shapes");
const beatWords = (name) => new Map(box.about.beats).get(name);
const beatCount = (count) => `${count.toLocaleString("en")} beat${count === 1 ? "" : "s"}`;

let draft = null;

/** A token that carries a name speaks for its owner. */
function askName(form) {
  Object.assign(form.elements.by, { value: box.about.name ?? "", readOnly: Boolean(box.about.name) });
}
const offerKeys = (form) => box.about.name || offerKeyboard(form);

$("#strip-correct").correction = () => {
  const { recorded_as, recorded_title, kind, start_s, rejected, label_id } = chosenEpisode();
  return {
    what: `${recorded_title} at ${subject.clock.text(start_s, { seconds: true, day: true })}`,
    fields: { kind: "episode", episode: recorded_as, time_s: start_s },
    options: [["rejected", "Reject: it was not so"], ...box.about.episodes.filter(([name]) => name !== recorded_as)],
    chosen: rejected || kind === recorded_as ? "rejected" : kind,
    replaces: label_id,
  };
};

defineDialog("correct-dialog", {
  open(form, key) {
    draft = { stay: subject.stay.id, ...key.correction() };
    form.elements.becomes.replaceChildren(...draft.options.map(([value, text]) => new Option(text, value, false, value === draft.chosen)));
    askName(form);
    setText("#correct-what", draft.what);
    $("#correct-undo").hidden = !draft.replaces;
  },
  shown: offerKeys,
  async submit({ elements }, liveStay, key) {
    const said = key?.id === "correct-undo" ? { kind: "withdraw" } : { ...draft.fields, becomes: elements.becomes.value };
    const { words } = await mark(draft.stay, { ...said, by: elements.by.value.trim() || null, replaces: draft.replaces });
    toast(words || "The correction was taken back");
  },
});

function drawShape(canvas, { mean_uv }, { leads }, span_uv) {
  const { pen, width, height } = surface(canvas);
  const shown = [...leads.keys()].sort((a, b) => leadRank(leads[a]) - leadRank(leads[b])).slice(0, SHAPE_LEADS);
  shown.forEach((lead, place) => {
    const [samples, left, room] = [mean_uv[lead], (place * width) / shown.length, width / shown.length - 4];
    const middle = (Math.min(...samples) + Math.max(...samples)) / 2;
    polyline(pen, samples.map((uv, i) => [left + (i / samples.length) * room, height * (0.5 - (0.95 * (uv - middle)) / span_uv)]), colour("ecg"), 1.5);
    label(pen, leads[lead], left, 7, colour("dim"));
  });
}

function shapeCard(shape, to_s) {
  const { label: recorded, n_beats, relabelled } = shape;
  const newer = relabelled && n_beats - relabelled.n_beats;
  const note = relabelled ? `now ${beatWords(relabelled.becomes)}${newer > 0 ? `, but for ${newer} since` : ""}` : beatWords(recorded);
  const correction = () => ({
    what: `All ${beatCount(n_beats)} of this shape, which the box called ${beatWords(recorded)}`,
    fields: { kind: "shape", time_s: shape.time_s, end_s: to_s },
    options: box.about.beats.filter(([name]) => name !== recorded).map(([name, words]) => [name, sentence(words)]),
    chosen: relabelled?.becomes,
    replaces: relabelled?.id,
  });
  const relabel = element("button", { className: "control", correction }, "Relabel");
  relabel.dataset.dialog = "correct-dialog";
  const onclick = () => {
    closeDialogs();
    openStrip(shape.example_s);
  };
  return element("div", { className: "shape" }, element("b", {}, `${recorded} · ${beatCount(n_beats)}`), element("small", {}, sentence(note)),
    element("canvas"), element("div", { className: "keys" }, element("button", { onclick }, "Strip"), relabel));
}

let shapes = null;

defineDialog("shapes-dialog", {
  async open() {
    shapes = await readShapes();
    if (!shapes) throw new Refusal();
    if (!shapes.shapes?.length) throw new Refusal(400, { text: "this stay has no beats with their ECG" });
    $("#shape-cards").replaceChildren(...shapes.shapes.map((shape) => shapeCard(shape, shapes.to_s)));
    setText("#shapes-rest", shapes.n_rare_beats ? `${beatCount(shapes.n_rare_beats)} more have rarer shapes.` : "");
  },
  shown() {
    // Common shapes share one scale, so that their sizes can be compared. A larger one shrinks to fit.
    const spans_uv = shapes.shapes.map(({ mean_uv }) => Math.max(...mean_uv.map((lead) => Math.max(...lead) - Math.min(...lead))));
    const usual_uv = spans_uv.toSorted((a, b) => a - b)[spans_uv.length >> 1];
    $("#shape-cards").querySelectorAll("canvas").forEach((canvas, at) => drawShape(canvas, shapes.shapes[at], shapes, Math.max(spans_uv[at], usual_uv)));
  },
});

defineDialog("sign-dialog", {
  open(form, key) {
    draft = { stay: subject.stay.id, time_s: key.moment().until_s };
    askName(form);
    setText("#sign-what", `I have read this record up to ${subject.clock.fullText(draft.time_s, false)}. Reports will say so.`);
  },
  shown: offerKeys,
  async submit({ elements }) {
    const by = elements.by.value.trim();
    if (!by) throw new Refusal(400, { text: "type your name" });
    await mark(draft.stay, { kind: "sign", time_s: draft.time_s, by });
    toast("Signed");
  },
});
