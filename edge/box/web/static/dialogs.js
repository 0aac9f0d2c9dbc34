// The controls. No dialog is modal: the banner and Acknowledge stay within reach.

import { box, get, post } from "./box.js";
import { $, element, sentence, setText, toast } from "./page.js";
import { display, redraw } from "./sweep.js";

const closeAll = () => document.querySelectorAll("dialog[open]").forEach((dialog) => dialog.close());
const complain = (error) => toast(sentence(error.message));

const openers = {
  "patient-dialog"({ elements }) {
    const stay = box.status?.stay.confirmed ? box.status.stay : {};
    [elements.name.value, elements.patient_id.value, elements.paced.checked] = [stay.name ?? "", stay.patient_id ?? "", stay.paced];
    $("[value=same]").hidden = !stay.id;
  },
  async "limits-dialog"() {
    const { limits, defaults, alarms } = await get("limits");
    fillLimits(limits, alarms);
    $("#limit-defaults").onclick = () => fillLimits(defaults, alarms);
  },
  "display-dialog"(form) {
    for (const name of Object.keys(display)) form.elements[name].value = display[name];
    form.oninput = () => {
      for (const name of Object.keys(display)) display[name] = Number(form.elements[name].value);
      localStorage.setItem("display", JSON.stringify(display));
      showRuler();
      redraw();
    };
    showRuler();
  },
};

const showRuler = () => ($("#ruler").style.width = `${50 * display.pixelsPerMm}px`);

function fillLimits(limits, alarms) {
  $("#limit-rows").replaceChildren(...alarms.flatMap((alarm) => alarm.limits).map(({ key: name, label, unit, low: min, high: max, step }) => {
    const title = `${label}, ${unit}`;
    const input = element("input", { type: "number", name, min, max, step: "any", required: true, value: limits[name], ariaLabel: title });
    const key = (sign, textContent) => element("button", {
      type: "button", textContent, onclick: () => (input.value = Math.min(Math.max(Number(input.value) + sign * step, min), max)),
    });
    return element("div", {}, title, key(-1, "−"), input, key(1, "+"));
  }));
  const switches = alarms.filter((alarm) => !alarm.always_on).map(({ alarm: value, title }) => (
    element("label", { className: "check" }, element("input", { type: "checkbox", value, checked: !limits.off.includes(value) }), title)
  ));
  $("#limit-switches").replaceChildren(element("h3", { textContent: "Alarms that are on. Asystole, VF and VT always are." }), ...switches);
}

const submitters = {
  async "patient-dialog"({ elements }, choice) {
    const [identity, paced] = [{ name: elements.name.value, patient_id: elements.patient_id.value }, elements.paced.checked];
    if (choice === "new") return post("admit", { ...identity, paced });
    await post("patient", identity);
    if (paced !== box.status.stay.paced) await post("limits", { paced });
  },
  "limits-dialog"(form) {
    const off = [...form.querySelectorAll("[type=checkbox]:not(:checked)")].map((input) => input.value);
    return post("limits", { ...Object.fromEntries([...form.querySelectorAll("[type=number]")].map(({ name, value }) => [name, Number(value)])), off });
  },
  async "export-dialog"({ elements }) {
    const from = elements.hours.value ? Math.max(box.status.time_s - elements.hours.value * 3600, 0) : 0;
    toast("Making the file…");
    const response = await post(`export?${new URLSearchParams({ format: elements.format.value, from })}`);
    const download = response.headers.get("Content-Disposition").match(/"(.*)"/)[1];
    const href = URL.createObjectURL(await response.blob());
    element("a", { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  },
};

async function open(dialog) {
  const wasOpen = dialog.open;
  closeAll();
  if (wasOpen) return;
  for (const error of dialog.querySelectorAll(".error")) setText(error, "");
  await openers[dialog.id]?.($("form", dialog));
  dialog.show();
  document.activeElement.blur(); // or a touch screen's keyboard would cover the dialog
}

addEventListener("click", ({ target }) => {
  const { dialog, close, post: route, done } = target.closest("button")?.dataset ?? {};
  if (dialog) open($(`#${dialog}`)).catch(complain);
  if (close !== undefined || (route && target.closest("dialog"))) closeAll();
  if (route) post(route).then(() => done && toast(done), complain);
});
addEventListener("keydown", ({ key }) => key === "Escape" && closeAll());
addEventListener("hashchange", closeAll);
addEventListener("submit", async (event) => {
  event.preventDefault();
  const { target: form, submitter } = event;
  submitter.disabled = true;
  try {
    await submitters[form.closest("dialog").id](form, submitter.value);
    closeAll();
  } catch (error) {
    setText($(".error", form), sentence(error.message));
  }
  submitter.disabled = false;
});
$("#pause").onclick = () => post(box.status?.audio_paused_s ? "resume-audio" : "pause-audio").catch(complain);
