// The latest ST episodes: the beat at each one's peak, over its reference beat.

import { duration } from "./clock.js";
import { colour, element, figure, polyline, surface } from "./page.js";
import { subject } from "./subject.js";

export function showStEpisodes(holder, episodes) {
  const rows = episodes.map((episode) => {
    const canvas = element("canvas", { role: "img", ariaLabel: "The beat at the peak, over the reference beat" });
    const words = element(
      "div",
      {},
      element("span", { className: "label" }, `ST in ${episode.lead}`),
      element("b", {}, `${figure(episode.peak_uv, 0, true)} µV`),
      element("small", {}, `${subject.clock.text(episode.peak_s)}, for ${duration(episode.end_s - episode.start_s)}`),
    );
    return { episode, canvas, row: element("div", { className: "chart" }, words, canvas) };
  });
  holder.replaceChildren(...rows.map(({ row }) => row));
  for (const { episode, canvas } of rows) draw(canvas, episode.reference_beat_uv, episode.peak_beat_uv);
}

function draw(canvas, reference, peak) {
  const { pen, width, height, rem } = surface(canvas);
  const [low, high] = [Math.min(...reference, ...peak) - 40, Math.max(...reference, ...peak) + 40];
  const y = (uv) => height * (1 - (uv - low) / (high - low));
  const points = (beat) => beat.map((uv, at) => [(width * at) / beat.length, y(uv)]);
  polyline(pen, [[0, y(0)], [width, y(0)]], colour("line"));
  polyline(pen, points(reference), colour("dim"), rem / 11, [rem / 4, rem / 5]);
  polyline(pen, points(peak), colour("ecg"), rem / 8);
}
