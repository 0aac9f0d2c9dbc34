// The limits form. Its rows, ranges and switches all come from the box's alarm table.

import { act, box, get, wordsOf } from "./box.js";
import { defineDialog } from "./dialogs.js";
import { $, element, setText } from "./page.js";

let loaded = null;

const numbers = (form) => [...form.querySelectorAll("[type=number]")];
const clearProblem = () => {
  $("#limit-problem")?.remove();
  for (const input of numbers($("#limits-dialog"))) input.ariaInvalid = null;
};

function limitRow({ key, label, unit, low, high, step, whole }, value) {
  const input = element("input", { type: "number", name: key, min: low, max: high, step: whole ? 1 : "any", value, ariaLabel: label });
  const nudge = (sign, text) => element("button", {
    type: "button",
    className: "control",
    ariaLabel: `${label} ${sign > 0 ? "up" : "down"}`,
    onclick: () => (input.value = Math.min(Math.max(Number(input.value) + sign * step, low), high)),
  }, text);
  return element("div", { className: "limit" }, element("span", {}, `${label}, `, element("small", {}, unit)), nudge(-1, "−"), input, nudge(1, "+"));
}

function fill(limits) {
  setText("#limit-offer", "");
  // The rate limits are changed most often, so they come first: the milder before the extreme.
  const rank = ([alarm, limit]) => (limit.unit === "bpm" && !alarm.always_on ? Number(alarm.priority === "high") : 2);
  const rows = loaded.alarms.flatMap((alarm) => alarm.limits.map((limit) => [alarm, limit])).sort((a, b) => rank(a) - rank(b));
  $("#limit-rows").replaceChildren(...rows.map(([, limit]) => limitRow(limit, limits[limit.key])));
  const switches = loaded.alarms.filter((alarm) => !alarm.always_on).map(({ alarm: value, title }) => (
    element("label", { className: "check" }, element("input", { type: "checkbox", value, checked: !limits.off.includes(value) }), title)
  ));
  const fixed = loaded.alarms.filter((alarm) => alarm.always_on && alarm.kind === "patient").map((alarm) => alarm.title.toLowerCase());
  const note = element("small", {}, `Always on: ${fixed.join(", ")} and the technical alarms.`);
  $("#limit-switches").replaceChildren(element("h3", {}, "Alarms that are on ", note), ...switches);
}

/** Beneath the field's own line, with a key that moves the other limits out of the way. */
function showProblem(form, { field, text, offer }) {
  const input = form.elements[field];
  const problem = element("div", { id: "limit-problem", role: "alert" }, element("span", {}, text));
  if (offer) {
    const onclick = () => {
      for (const [key, value] of Object.entries(offer.limits)) form.elements[key].value = value;
      clearProblem();
    };
    problem.append(element("button", { type: "button", onclick }, offer.text));
  }
  input.ariaInvalid = "true";
  const line = [...$("#limit-rows").children].filter((row) => row.offsetTop === input.parentNode.offsetTop);
  line.at(-1).after(problem);
  input.scrollIntoView({ block: "nearest" });
  problem.scrollIntoView({ block: "nearest" });
  return false;
}

/** Only fills the form. Nothing changes until someone presses Apply. */
async function offerFitted(form) {
  clearProblem();
  try {
    const { limits, usual_bpm: [low, high], minutes } = await get("fitted-limits", loaded.stay ? { stay: loaded.stay } : {});
    for (const [key, value] of Object.entries(limits)) {
      form.elements[key].value = value;
      form.elements[key].classList.toggle("offered", value !== loaded.limits[key]);
    }
    const red = Object.keys(limits).some((key) => key.startsWith("extreme")) ? " That moves an extreme limit too." : "";
    setText("#limit-offer", `The rate was ${low}–${high} in the last ${minutes} min.${red} Check the marked limits, then Apply.`);
  } catch (error) {
    setText("#limit-offer", wordsOf(error));
  }
}

defineDialog("limits-dialog", {
  async open(form) {
    loaded = await get("limits");
    fill(loaded.limits);
    $("fieldset", form).disabled = box.about.role !== "control";
    $("#limit-defaults").onclick = () => fill(loaded.defaults);
    $("#limit-fit").onclick = () => offerFitted(form);
  },
  shown: (form) => ($(".scrolls", form).scrollTop = 0),
  /** Only what was changed is sent, so that it undoes nothing that another screen did meanwhile. */
  async submit(form) {
    clearProblem();
    const unread = numbers(form).find((input) => input.value === "" || input.validity.stepMismatch);
    if (unread) return showProblem(form, { field: unread.name, text: `${unread.ariaLabel} needs a ${unread.step === "1" ? "whole " : ""}number.` });
    const changed = numbers(form).filter(({ name, value }) => Number(value) !== loaded.limits[name]);
    const changes = Object.fromEntries(changed.map(({ name, value }) => [name, Number(value)]));
    const switched = [...form.querySelectorAll("[type=checkbox]")].filter(({ value, checked }) => checked === loaded.limits.off.includes(value));
    if (switched.length) changes.switch = Object.fromEntries(switched.map(({ value, checked }) => [value, checked]));
    if (!Object.keys(changes).length) return true;
    return act("limits", loaded.stay, changes).catch((error) => {
      if (!error.problem?.field) throw error;
      return showProblem(form, error.problem);
    });
  },
});
