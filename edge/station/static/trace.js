// One tile's lead: an erase bar sweeps over a still trace, and only the strip at the bar is repainted.

import { monitorFilter } from "/static/filter.js";
import { colour, polyline, surface } from "/static/page.js";

const SWEEP_S = 6;
const BUFFER_S = 1.5; // a box sends each second, and the station passes that on within half of one
const MOST_BEHIND_S = 2.5;
const LEAST_SIZE_UV = 900; // a flat line is not magnified
const BAR_PX = 10;
const INK = colour("live");

export class Trace {
  constructor(canvas) {
    this.canvas = canvas;
    this.clear();
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  clear() {
    if (this.lead === null) return;
    Object.assign(this, { lead: null, next: null, waiting: [], shown: [], nShown: 0, owed: 0, size_uv: LEAST_SIZE_UV });
    this.redraw();
  }

  take({ lead, rate_hz, index, samples_uv, spikes_s }) {
    if (rate_hz !== this.rate_hz || Math.abs(index - this.next) > 4 * SWEEP_S * rate_hz) this.clear();
    if (lead !== this.lead || index > this.next) {
      const n_missed = this.lead === null ? 0 : Math.max(index - this.next, 1);
      this.waiting = this.waiting.concat(Array(n_missed).fill(null));
      this.next = Math.max(index, this.next ?? 0);
      Object.assign(this, { lead, rate_hz, filter: monitorFilter(rate_hz), perSweep: Math.round(SWEEP_S * rate_hz) });
    }
    const spikes = new Set(spikes_s.map((time_s) => Math.round(time_s * rate_hz)));
    for (let i = this.next - index; i < samples_uv.length; i++, this.next++) {
      const uv = this.filter(samples_uv[i]);
      this.waiting.push(uv === null ? null : { uv, index: this.next });
    }
    // A spike may be told a message later than its samples.
    for (const sample of this.waiting) if (spikes.has(sample?.index)) sample.spike = true;
    if (this.waiting.length > MOST_BEHIND_S * rate_hz) {
      this.advance(this.waiting.length - Math.round(BUFFER_S * rate_hz));
      this.rescale();
      this.redraw();
    }
  }

  advance(count) {
    this.shown = this.shown.concat(this.waiting.splice(0, count)).slice(-this.perSweep);
    this.nShown += count;
  }

  /** Returns whether the scale has changed. Small changes are left, so that the trace keeps its size. */
  rescale() {
    const peak_uv = [...this.shown, ...this.waiting].reduce((peak, sample) => Math.max(peak, Math.abs(sample?.uv ?? 0)), LEAST_SIZE_UV);
    if (peak_uv < 1.15 * this.size_uv && peak_uv > 0.6 * this.size_uv) return false;
    this.size_uv = peak_uv;
    return true;
  }

  redraw() {
    this.surface = surface(this.canvas);
    if (this.lead === null || !this.surface.width) return;
    const n_hidden = Math.ceil((BAR_PX / this.surface.width) * this.perSweep);
    this.draw(this.nShown - Math.min(this.shown.length, this.perSweep - n_hidden));
  }

  draw(from) {
    const { pen, width, height } = this.surface;
    const [points, ticks] = [[], []];
    for (let place = from - 1; place < this.nShown; place++) {
      const sample = this.shown[place - this.nShown + this.shown.length];
      const x = ((place % this.perSweep) / this.perSweep) * width;
      if (place % this.perSweep === 0) points.push(null);
      points.push(sample ? [x, Math.min(Math.max(height * (0.58 - (0.5 * sample.uv) / this.size_uv), 1), height - 1)] : null);
      if (sample?.spike) ticks.push([x, 0], [x, height / 4], null);
    }
    polyline(pen, points, INK, Math.max(1.3, height / 90));
    if (ticks.length) polyline(pen, ticks, "#fff", 2);
  }

  /** It runs a little slow or fast to keep its buffer half full. */
  run(elapsed_s) {
    if (!this.waiting.length) return;
    this.owed += elapsed_s * this.rate_hz * Math.min(0.8 + this.waiting.length / this.rate_hz / (3 * BUFFER_S), 1.3);
    const [from, count] = [this.nShown, Math.min(Math.floor(this.owed), this.waiting.length)];
    this.owed %= 1;
    this.advance(count);
    const { pen, width, height } = this.surface;
    if (!width) return;
    if (count > from % this.perSweep && this.rescale()) return this.redraw();
    const [x, step] = [from % this.perSweep, count].map((n) => (n / this.perSweep) * width);
    for (const left of [x + 1, x + 1 - width]) pen.clearRect(left, 0, step + BAR_PX, height);
    this.draw(from);
  }
}
