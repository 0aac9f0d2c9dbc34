// A keyboard for the box's own touch screen, which has no other. A phone or a tablet brings its own.

import { box } from "./box.js";
import { $, element } from "./page.js";

const [ERASE, SHIFT, ACCENTS, SPACE] = ["⌫", "⇧", "àé", "space"];
const LAYERS = [
  ["1234567890", "qwertyuiop-", "asdfghjkl'.", "zxcvbnm"],
  ["áàâäãåæąçć", "čďéèêëěęğíî", "ïıłñńňóôöõø", "řśšşßúùüýžż/,"],
];

const keyboard = element("div", { id: "keyboard" });
let field = null;
let layer = 0;
let capital = true;

/** A name's words and a note's sentences begin with capitals, and an id is all capitals. */
function guessCase() {
  capital = ({ name: /(^|[ '-])$/, by: /(^|[ '-])$/, text: /(^|\. )$/ }[field.name] ?? /$/).test(field.value.slice(0, field.selectionStart));
  draw();
}

function draw() {
  const rows = LAYERS[layer].map((row) => [...row].map((letter) => (capital && letter !== "ß" ? letter.toUpperCase() : letter)));
  rows[0].push(ERASE);
  rows[3] = [SHIFT, ...rows[3], ACCENTS, ...(layer ? [] : [SPACE])];
  keyboard.replaceChildren(...rows.map((row) => element("div", {}, ...row.map((name) => {
    const ariaPressed = name === SHIFT ? String(capital) : name === ACCENTS ? String(layer === 1) : null;
    return element("button", { type: "button", className: name === SPACE ? "wide" : "", tabIndex: -1, ariaPressed, onclick: () => type(name) }, name);
  }))));
}

function type(name) {
  if (name === SHIFT || name === ACCENTS) {
    if (name === SHIFT) capital = !capital;
    else layer = 1 - layer;
    return draw();
  }
  const { selectionStart: start, selectionEnd: end } = field;
  if (name === ERASE) field.setRangeText("", start === end ? Math.max(start - 1, 0) : start, end, "end");
  else if (field.value.length - (end - start) < field.maxLength) field.setRangeText(name === SPACE ? " " : name, start, end, "end");
  field.focus();
  layer = 0;
  guessCase();
}

keyboard.onmousedown = (event) => event.preventDefault(); // the field keeps its caret

export function offerKeyboard(form, fields = [...form.querySelectorAll(".fields input")]) {
  if (!box.about.local) return;
  for (const each of fields) {
    each.inputMode = "none";
    each.onfocus = () => {
      field = each;
      guessCase();
    };
  }
  $(".error", form).before(keyboard);
  [field, layer] = [fields[0], 0];
  field.focus();
  field.setSelectionRange(field.value.length, field.value.length);
  guessCase();
}
