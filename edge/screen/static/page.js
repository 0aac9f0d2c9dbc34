// Small helpers that every view shares. Text only ever enters the page as text.

export const $ = (selector, within = document) => within.querySelector(selector);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function setText(selector, text) {
  const target = typeof selector === "string" ? $(selector) : selector;
  if (target.textContent !== text) target.textContent = text;
}

/** A row of buttons of which one is pressed. `options` maps labels to values. */
export function choices(selector, options, chosen, onChoice) {
  const buttons = Object.entries(options).map(([label, value]) => {
    const button = element("button", { textContent: label, ariaPressed: String(value === chosen) });
    button.onclick = () => {
      for (const other of buttons) other.ariaPressed = String(other === button);
      onChoice(value);
    };
    return button;
  });
  $(selector).replaceChildren(...buttons);
}

const NEW_MEANING_MS = 1000;

/** A key that has just taken another meaning rests, so that a press meant for the old one does nothing. */
export function setMeaning(key, meaning) {
  if (key.meaning !== undefined && key.meaning !== meaning) {
    key.disabled = true;
    clearTimeout(key.resting);
    key.resting = setTimeout(() => (key.disabled = false), NEW_MEANING_MS);
  }
  key.meaning = meaning;
}

let toastTimer;
/** A `failure` stays for half a minute, or until it is touched. With no text, any toast goes. */
export function toast(text, failure = false) {
  const hide = () => ($("#toast").hidden = true);
  Object.assign($("#toast"), { textContent: text ?? "", hidden: !text, className: failure ? "failure" : "", onclick: hide });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(hide, failure ? 30000 : 4000);
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/** Sizes a canvas to its box, clears it, and returns a context that counts in CSS pixels. */
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  const root = getComputedStyle(document.documentElement);
  const rem = parseFloat(root.fontSize);
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: `${Math.max(0.75 * rem, 12)}px ${root.fontFamily}`, lineJoin: "round", textBaseline: "middle" });
  return { pen, width, height, rem };
}

/** Joins the points, and lifts the pen at each null. */
export function polyline(pen, points, stroke, width = 1, dash = []) {
  Object.assign(pen, { strokeStyle: stroke, lineWidth: width });
  pen.setLineDash(dash);
  pen.beginPath();
  let down = false;
  for (const point of points) {
    if (point) down ? pen.lineTo(...point) : pen.moveTo(...point);
    down = Boolean(point);
  }
  pen.stroke();
  pen.setLineDash([]);
}

export function label(pen, text, x, y, fill, align = "left") {
  Object.assign(pen, { fillStyle: fill, textAlign: align });
  pen.fillText(text, x, y);
}

export const MARKS = { high: "★★★", medium: "★★", low: "★" };
export const NO_VALUE = "– –";

export function figure(value, digits = 0, signed = false) {
  if (value === null || value === undefined) return NO_VALUE;
  const text = Math.abs(value).toFixed(digits);
  return Number(text) === 0 ? text : (value < 0 ? "−" : signed ? "+" : "") + text;
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Turns "ST in II" into "ST in ECG1", on a stream whose lead of that name serves as II. */
export const withLeadNames = (text, stream) => text.replace(/\b(II|I|V)$/, (role) => stream?.roles[role] ?? role);
