// Times of day, by the box's own record of them and in its zone. Nothing is counted back from now.

const TICKS_S = [5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

export const two = (number) => String(Math.floor(number)).padStart(2, "0");
export const countdown = (seconds) => `${Math.floor(seconds / 60)}:${two(seconds % 60)}`;

/** The two largest units, such as "1 h 52 min". */
export function duration(seconds) {
  if (seconds < 9.95) return `${Number(seconds.toFixed(1))} s`;
  const [whole, units] = seconds < 3599.5 ? [Math.round(seconds), ["min", "s"]] : [Math.round(seconds / 60), ["h", "min"]];
  return [Math.floor(whole / 60), whole % 60].flatMap((count, at) => (count ? `${count} ${units[at]}` : [])).join(" ");
}

const inZone = (wall_s, { utc_offset_s }) => new Date((wall_s + utc_offset_s + 1e-3) * 1000);

export function dayText(wall_s, zone) {
  const date = inZone(wall_s, zone);
  return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
}

export const wallText = (wall_s, zone, seconds = false) => inZone(wall_s, zone).toISOString().slice(11, seconds ? 19 : 16);

export function elapsedText(time_s, seconds = true) {
  const at = Math.max(time_s, 0) + 1e-3;
  return `${Math.floor(at / 3600)}:${two((at / 60) % 60)}${seconds ? `:${two(at % 60)}` : ""}`;
}

/** One stay's. A replay has no time of day, and shows the time elapsed. */
export class Clock {
  constructor(anchors = [], replay = true, nowIsDoubtful = false) {
    this.elapsed = replay;
    this.anchors = replay ? [{ time_s: 0, wall_s: 0, utc_offset_s: 0, zone: "elapsed" }] : anchors;
    // Where every time is doubtful, the header's clock says so once for all.
    this.marksDoubt = !nowIsDoubtful || anchors.some((anchor) => !anchor.doubtful);
  }

  anchorAt(time_s) {
    return this.anchors.findLast((anchor) => anchor.time_s <= time_s) ?? this.anchors[0];
  }

  wall(time_s) {
    const anchor = this.anchorAt(time_s);
    return anchor.wall_s + time_s - anchor.time_s;
  }

  /** `wall_s` is for an event that has its own. */
  text(time_s, { seconds = false, day = false, wall_s = this.wall(time_s) } = {}) {
    if (this.elapsed) return elapsedText(time_s, seconds);
    const anchor = this.anchorAt(time_s);
    const doubt = anchor.doubtful && this.marksDoubt ? "?" : "";
    return `${day ? `${dayText(wall_s, anchor)} ` : ""}${wallText(wall_s, anchor, seconds)}${doubt}`;
  }

  /** With its date and zone, or the word "elapsed". */
  fullText(time_s, seconds = true) {
    const anchor = this.anchorAt(time_s);
    const doubt = anchor.doubtful && this.marksDoubt ? ", clock unchecked" : "";
    return `${this.text(time_s, { seconds, day: true })} ${anchor.zone}${doubt}`;
  }

  /** Each second of the stay, within the span, at which the clock showed a multiple of the step. */
  roundTimes(from_s, to_s, step_s) {
    return this.anchors.flatMap((anchor, place) => {
      const lead_s = anchor.wall_s + anchor.utc_offset_s - anchor.time_s;
      const start_s = place ? Math.max(anchor.time_s, from_s) : from_s;
      const end_s = Math.min(this.anchors[place + 1]?.time_s ?? Infinity, to_s + 1e-6);
      const found = [];
      for (let at = Math.ceil((start_s + lead_s) / step_s) * step_s - lead_s; at < end_s; at += step_s) found.push(at);
      return found;
    });
  }

  /** No more than about `most`. Midnight gives its date. */
  ticks(from_s, to_s, most) {
    const step_s = TICKS_S.find((tick) => (to_s - from_s) / tick <= most) ?? TICKS_S.at(-1);
    return this.roundTimes(from_s, to_s, step_s).map((at) => {
      const midnight = !this.elapsed && wallText(this.wall(at), this.anchorAt(at), true) === "00:00:00";
      return { at, text: midnight ? dayText(this.wall(at), this.anchorAt(at)) : this.text(at, { seconds: step_s < 60 }) };
    });
  }
}
