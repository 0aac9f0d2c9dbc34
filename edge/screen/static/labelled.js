// Follows the labels of the live stay and of an earlier one in sight, whoever makes them: this screen,
// another, or the command line.

import { box, get } from "./box.js";
import { subject } from "./subject.js";

const LOOK_EVERY_MS = 3000;

/** Fires `change` when a stay in sight may have a new label, and `erased` when the earlier one is gone. */
export const labelEvents = new EventTarget();

function follower(idOf) {
  let [known, askedFor, asked_ms, isAsking] = [null, "", -Infinity, false];
  return {
    /** Null until they have come. */
    get labels() {
      return known && known.stay === idOf() ? known : null;
    },
    async look(cue) {
      const [stay, key] = [idOf(), `${idOf()} ${cue}`];
      if (!stay || isAsking || (key === askedFor && performance.now() - asked_ms < LOOK_EVERY_MS)) return;
      [askedFor, asked_ms, isAsking] = [key, performance.now(), true];
      try {
        const [before, now] = [this.labels, await get("labels", { stay })];
        known = now;
        // A view may have read the stay before this first did, so at first every label is news.
        if ((before?.history.length ?? 0) !== now.history.length) labelEvents.dispatchEvent(new Event("change"));
      } catch (error) {
        if (error.code === 404 && stay === subject.earlier?.id) labelEvents.dispatchEvent(new Event("erased"));
      }
      isAsking = false;
    },
  };
}

const [live, earlier] = [follower(() => box.last?.stay.id), follower(() => subject.earlier?.id)];

export const liveLabels = () => live.labels;

/** Call it with each message. A label from a screen is logged, so the box's count of saves is a cue to look. */
export function followLabels({ saved_id, attempt }) {
  live.look(`${saved_id} ${attempt?.start_s}`);
  earlier.look("");
}
