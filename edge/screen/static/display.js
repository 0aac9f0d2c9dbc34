// The sweep's scale and gain. A browser keeps them, and for its own display so does the box.

import { box, request } from "./box.js";
import { defineDialog } from "./dialogs.js";
import { $, toast } from "./page.js";
import { display, redraw } from "./sweep.js";

const screenSize = () => `${screen.width}x${screen.height}`;
const showRuler = () => ($("#ruler").style.width = `${50 * display.pixelsPerMm}px`);

export function restoreDisplay() {
  const kept = box.about.displays.find((each) => each.screen === screenSize());
  if (kept) Object.assign(display, { pixelsPerMm: kept.pixels_per_mm, gain: kept.gain });
  redraw();
}

function keepOnBox() {
  if (!box.about.local || box.about.role !== "control") return;
  const body = JSON.stringify({ screen: screenSize(), pixels_per_mm: display.pixelsPerMm, gain: display.gain });
  request("display", { method: "POST", body }).catch(() => toast("The box could not keep this scale. It holds until a restart.", true));
}

defineDialog("display-dialog", {
  open(form) {
    for (const name of Object.keys(display)) form.elements[name].value = display[name];
    form.oninput = () => {
      for (const name of Object.keys(display)) display[name] = Number(form.elements[name].value);
      localStorage.setItem("display", JSON.stringify(display));
      showRuler();
      redraw();
    };
    form.onchange = keepOnBox;
    showRuler();
  },
});
