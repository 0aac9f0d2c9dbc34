// The line to the box: its live feed, and its routes.

const LOST_AFTER_MS = 2000;
const GRACE_MS = 400;
const RETRY_MS = 1000;

/** `status` is null while the box is lost. */
export const box = { status: null, lostSince: null };

export function connect(onMessage, onLost) {
  const socket = new WebSocket(`${location.origin.replace("http", "ws")}/api/live`);
  let timer;
  const lose = () => {
    clearTimeout(timer);
    socket.onmessage = socket.onclose = null;
    if (socket.readyState === WebSocket.OPEN) socket.close();
    else socket.onopen = () => socket.close();
    box.status = null;
    box.lostSince ??= new Date();
    onLost();
    setTimeout(() => connect(onMessage, onLost), RETRY_MS);
  };
  timer = setTimeout(lose, box.lostSince ? 3 * LOST_AFTER_MS : LOST_AFTER_MS);
  socket.onclose = lose;
  socket.onmessage = (event) => {
    clearTimeout(timer);
    // In two steps: if it was this page that stood still, the messages that wait get their turn first.
    timer = setTimeout(() => (timer = setTimeout(lose, GRACE_MS)), LOST_AFTER_MS - GRACE_MS);
    const message = JSON.parse(event.data);
    Object.assign(box, { status: message.status, lostSince: null });
    onMessage(message);
  };
}

async function request(route, options) {
  const response = await fetch(`/api/${route}`, options).catch(() => {
    throw new Error("The box does not answer");
  });
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

export const get = async (route, query = {}) => (await request(`${route}?${new URLSearchParams(query)}`)).json();

export const post = (route, body) => request(route, { method: "POST", body: body && JSON.stringify(body) });

/** A `get` that gives { empty: true } with nothing to look back on, and null if a later call overtook it. */
export function lookBack(route) {
  let calls = 0;
  return async (query) => {
    const call = ++calls;
    if (!box.status?.stream || !box.status.stay.id) return { empty: true };
    const data = await get(route, query);
    return call === calls ? data : null;
  };
}
