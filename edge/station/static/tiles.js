// A tile for each bed, in the order given. Nothing that happens in a bed moves one.

import { $, figure, setText } from "/static/page.js";
import { Trace } from "./trace.js";
import { bedTitle, patientName, silenceText, troubleOf } from "./words.js";

const FRAME_MS = 66;
const BEST_SHAPE = 2.7; // a tile's width over its height
const LEAST_WIDTH_PX = 260;

let tiles = [];

function makeTile({ number }) {
  const root = $("#tile").content.firstElementChild.cloneNode(true);
  root.href = `#bed-${number}`;
  return { root, trace: new Trace($("canvas", root)), stay: null };
}

/** The number of columns that gives the largest tiles. */
function arrange() {
  const size = (columns) => Math.min(innerWidth / columns / BEST_SHAPE, innerHeight / Math.ceil(tiles.length / columns));
  const fitting = tiles.map((_, place) => place + 1).filter((columns) => innerWidth / columns >= LEAST_WIDTH_PX);
  $("#beds").style.setProperty("--columns", fitting.reduce((best, columns) => (size(columns) > size(best) ? columns : best), 1));
}

function noticeOf(bed) {
  if (bed.lost) return troubleOf(bed).note;
  if (!bed.online) return "Connecting";
  return bed.standby ? (bed.stay ? "Standby" : "Bed empty") : bed.receiving ? "" : "No ECG";
}

function showTile(tile, bed, ward, traces) {
  const { root, trace } = tile;
  const [trouble, notice, { risk }] = [troubleOf(bed), noticeOf(bed), bed];
  if (notice || bed.stay !== tile.stay) trace.clear();
  tile.stay = bed.stay;
  if (!notice) traces.forEach((piece) => trace.take(piece));
  const silence = silenceText(bed);
  const texts = {
    bed: bedTitle(bed),
    name: patientName(bed, ward),
    "lead-name": trace.lead ?? "",
    notice,
    hr: figure(bed.hr_bpm),
    rhythm: bed.rhythm_title ?? "",
    breathing: `Resp ${figure(bed.breaths_per_min)}`,
    risk: `Risk ${figure(risk?.score, 2)}${risk?.alert ? " ▲" : ""}`,
    title: trouble ? `${trouble.marks} ${trouble.title}` : "",
    waited: trouble?.waited ?? "",
    silence,
  };
  for (const [part, text] of Object.entries(texts)) setText($(`.${part}`, root), text);
  $(".risk", root).classList.toggle("alert", Boolean(risk?.alert));
  $(".risk", root).title = risk ? (risk.score === null ? risk.state : `Model ${risk.caveat}`) : "";
  $(".replay", root).hidden = !bed.replay;
  root.dataset.priority = trouble?.priority ?? "none";
  root.classList.toggle("flashes", Boolean(trouble?.flashes));
}

export function showTiles(ward, traces = []) {
  if (tiles.length !== ward.beds.length) {
    tiles = ward.beds.map(makeTile);
    $("#beds").replaceChildren(...tiles.map(({ root }) => root));
    arrange();
  }
  ward.beds.forEach((bed, place) => showTile(tiles[place], bed, ward, traces[place] ?? []));
}

addEventListener("resize", arrange);

let lastFrame_ms = performance.now();
setInterval(() => {
  const elapsed_s = (performance.now() - lastFrame_ms) / 1000;
  lastFrame_ms = performance.now();
  for (const { trace } of tiles) trace.run(elapsed_s);
}, FRAME_MS);
