// The stay that the views look back on: the live one, or an earlier one that was chosen from the list.

import { box, get } from "./box.js";
import { Clock } from "./clock.js";

export const subject = {
  /** A row of /api/stays, or null for the live stay. */
  earlier: null,
  /** Of the last answer. */
  clock: new Clock(),
  /** Fires `change` when another stay is chosen. */
  events: new EventTarget(),
  get stay() {
    return this.earlier ?? box.last?.stay;
  },
  get stream() {
    return (this.earlier ?? box.last)?.stream;
  },
  get end_s() {
    return this.earlier?.length_s ?? box.last?.time_s ?? 0;
  },
  /** It runs on while no samples come. */
  get present_s() {
    return this.earlier?.length_s ?? box.last?.clock.time_s ?? 0;
  },
  /** Whatever was drawn under another key belongs to someone else. */
  get key() {
    return JSON.stringify([this.stay?.id, Boolean(this.stream)]);
  },
  choose(earlier) {
    this.earlier = earlier;
    this.events.dispatchEvent(new Event("change"));
  },
};

export function identity({ id, name, patient_id }) {
  return [name || (id ? "Unnamed patient" : "No patient"), patient_id].filter(Boolean).join(" · ");
}

/** A `get` for the subject. It gives { empty: true } with no stay, and null if the box is lost or a later call or stay overtook it. */
export function lookBack(route) {
  let calls = 0;
  return async (query = {}) => {
    const [call, key] = [++calls, subject.key];
    if (!subject.stay?.id) return { empty: true };
    if (!box.status) return null;
    const isWanted = () => call === calls && key === subject.key;
    const data = await get(route, { ...query, stay: subject.stay.id }).catch((error) => {
      if (isWanted()) throw error;
    });
    if (!isWanted()) return null;
    subject.clock = new Clock(data.clock, data.replay, box.last.clock.doubtful);
    return data;
  };
}

/** A span that follows the subject's end until it is moved back. Wires the three keys that move it. */
export function movingWindow([back, on, now], length_s, onMove) {
  let end_s = null;
  const move = (spans) => {
    end_s = Math.max((end_s ?? subject.end_s) + spans * length_s(), length_s());
    if (end_s >= subject.end_s) end_s = null;
    onMove();
  };
  [back.onclick, on.onclick, now.onclick] = [-0.75, 0.75, Infinity].map((spans) => () => move(spans));
  return {
    get follows() {
      return end_s === null;
    },
    reset: () => (end_s = null),
    /** Where it ends now. It also sets the keys. */
    place() {
      const to_s = end_s === null ? subject.end_s : Math.min(Math.max(end_s, length_s()), subject.end_s);
      [back.disabled, on.disabled, now.disabled] = [to_s <= length_s(), end_s === null, end_s === null];
      now.textContent = subject.earlier ? "End" : "Now";
      return to_s;
    },
  };
}
