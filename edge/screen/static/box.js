// The line to the box: its live feed, and its routes.

const LOST_AFTER_MS = 2000;
const GRACE_MS = 400;
const RETRY_MS = 1000;
const PRESS_WAIT_S = 5;
const SAVE_WAIT_S = 2; // the box answers once the act is on its disk

/**
 * `status` is null while the box is lost, and `last` is the last one that came.
 * `about` has this screen's role and the tables of alarms and metrics. `refused` means that its token is wrong.
 */
export const box = { status: null, last: null, about: null, refused: false };

export const isAdvisory = (name) => box.about.alarms.some(({ alarm, kind }) => alarm === name && kind === "advisory");

let heard = { sent_s: 0, at_ms: 0 };

/** Seconds since the last message. */
export const silence_s = () => (performance.now() - heard.at_ms) / 1000;

export async function connect(onMessage, onLost) {
  const retry = () => {
    box.status = null;
    onLost();
    setTimeout(() => connect(onMessage, onLost), RETRY_MS);
  };
  try {
    // A socket that fails does not say why, so the box is first asked who we are.
    box.about = await (await request("screen", { signal: AbortSignal.timeout(3 * LOST_AFTER_MS) })).json();
    box.refused = false;
  } catch (error) {
    box.refused = error.code === 401;
    if (box.refused) box.last = null; // whoever holds this screen may no longer know who is in the bed
    return retry();
  }
  const socket = new WebSocket(`${location.origin.replace("http", "ws")}${location.pathname}api/live`);
  let timer;
  const lose = () => {
    clearTimeout(timer);
    socket.onmessage = socket.onclose = null;
    if (socket.readyState === WebSocket.OPEN) socket.close();
    else socket.onopen = () => socket.close();
    retry();
  };
  timer = setTimeout(lose, 3 * LOST_AFTER_MS);
  socket.onclose = lose;
  socket.onmessage = (event) => {
    clearTimeout(timer);
    // In two steps: if it was this page that stood still, the messages that wait get their turn first.
    timer = setTimeout(() => (timer = setTimeout(lose, GRACE_MS)), LOST_AFTER_MS - GRACE_MS);
    const message = JSON.parse(event.data);
    box.status = box.last = message.status;
    heard = { sent_s: message.sent_s, at_ms: performance.now() };
    onMessage(message);
  };
}

const NO_ANSWER = "The box did not answer.";
const REFUSALS = {
  401: "This screen’s token is wrong.",
  403: "This screen is for viewing only.",
  404: "That stay is no longer on the box.",
  409: "The patient has changed.",
  429: "Another export is being made. Try again when it is done.",
  503: "The box cannot read its disk.",
};

/** Its message is fit for a nurse. The box's own wording names keys and paths, and never reaches the screen. */
export class Refusal extends Error {
  constructor(code, problem) {
    const text = problem?.text ?? (code ? (REFUSALS[code] ?? "The box could not do that.") : NO_ANSWER);
    super(text.charAt(0).toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : "."));
    Object.assign(this, { code, problem });
  }
}

/** An act that was done, though it could not be saved, must not be told as a failure. */
export const failureOf = (error, notDone) => (error.problem?.done ? error.message : `${notDone} ${wordsOf(error)}`);

export const wordsOf = (error) => (error instanceof Refusal ? error.message : NO_ANSWER);

/** Routes are relative to the page, because a station serves each bed's screen under a path of its own. */
export async function request(route, options) {
  const response = await fetch(`api/${route}`, options).catch(() => {
    throw new Refusal();
  });
  if (!response.ok) throw new Refusal(response.status, (await response.json().catch(() => ({}))).problem);
  return response;
}

export const get = async (route, query = {}) => (await request(`${route}?${new URLSearchParams(query)}`)).json();

/** Acts on the stay with this id, or not at all. What the box has not taken within seconds, it never will. */
export async function act(route, stay, fields = {}) {
  if (!box.status) throw new Refusal(box.refused ? 401 : undefined);
  const body = JSON.stringify({ ...fields, stay, seen_s: heard.sent_s, before_s: heard.sent_s + silence_s() + PRESS_WAIT_S });
  return (await request(route, { method: "POST", body, signal: AbortSignal.timeout(1000 * (PRESS_WAIT_S + SAVE_WAIT_S)) })).json();
}
