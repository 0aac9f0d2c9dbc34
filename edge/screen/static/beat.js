// The averaged beat with its landmarks, over the stay's first; and how its shape has moved.

import { chartRow, plot } from "./chart.js";
import { duration } from "./clock.js";
import { chooseLeads } from "./leads.js";
import { $, colour, element, figure, label, polyline, setText, surface } from "./page.js";
import { tableRow } from "./round.js";
import { showStEpisodes } from "./st.js";
import { lookBack, subject } from "./subject.js";

const FEATURES = Object.entries({
  dtw_beat: "Whole beat", dtw_p: "P shape", dtw_qrs: "QRS shape", dtw_t: "T shape", pr: "PR", qrs: "QRS", qtc: "QTc",
  p_amp: "P height", r_amp: "R height", t_amp: "T height",
}).map(([column, name]) => {
  const isChange = !column.startsWith("dtw");
  return { column, isChange, ...chartRow(name, isChange ? "%" : "") };
});
const INTERVALS = [["PR", "p_on_ms", "qrs_on_ms", 0], ["QRS", "qrs_on_ms", "qrs_off_ms", 1], ["QT", "qrs_on_ms", "t_off_ms", 0]];
const LANDMARKS = ["p_on_ms", "p_off_ms", "qrs_on_ms", "qrs_off_ms", "t_off_ms"];
const FRESH_S = 300; // a hundred beats take this long at 20 a minute
const read = lookBack("beat");

const about = element("p", { className: "hint", textContent: "Distance from the baseline, each 100 beats" });
const stEpisodes = element("div", { id: "st-episodes" });
$("#morphology").append(stEpisodes, about, ...FEATURES.map((feature) => feature.row));

let shown = {};
$("#beat-leads").onchange = () => drawBeat(shown.latest, shown.baseline);

async function refresh() {
  const data = await read();
  if (data) show(data);
}

/** Empty for what is recent. A figure that stopped coming must not pass for the present. */
function age(time_s, { now_s }) {
  const age_s = (subject.earlier ? now_s : subject.present_s) - time_s;
  return age_s > FRESH_S ? `${duration(Math.round(age_s / 60) * 60)} old` : "";
}

function show(data) {
  shown = data;
  const { header, rows } = data.measurements ?? {};
  $("#intervals").replaceChildren(...(data.latest ? [tableRow("th", header), ...rows.map((cells) => tableRow("td", cells))] : []));
  drawBeat(data.latest, data.baseline);
  showStEpisodes(stEpisodes, data.st_episodes ?? []);
  const times_s = data.morphology?.time_s ?? [];
  const [from_s, to_s] = [times_s[0] ?? 0, Math.max(data.now_s ?? 0, (times_s[0] ?? 0) + 1800)];
  for (const { column, isChange, canvas, value, note } of FEATURES) {
    const values = (data.morphology?.[column] ?? []).map((seen) => (isChange && seen ? 100 * seen : seen));
    const [digits, leastSpan] = isChange ? [0, 20] : [2, 0.5];
    plot(canvas, { times_s, values, from_s, to_s, ink: colour("ecg"), gap_s: 600, leastSpan, digits, axis: true, blank: !times_s.length });
    const old = times_s.length ? age(times_s.at(-1), data) : "";
    setText(value, figure(old ? null : values.at(-1), digits, isChange));
    setText(note, old && `last ${old}`);
  }
}

function drawBeat(latest, baseline) {
  const leads = chooseLeads($("#beat-leads"), latest?.leads ?? []).map((column) => latest.leads[column]);
  const when = (beat) => `${subject.clock.text(beat.minute * 60, { day: true })}${subject.clock.elapsed ? " elapsed" : ""}`;
  setText("#beat .now", latest ? ["━ latest", when(latest), age(60 * latest.minute, shown)].filter(Boolean).join(", ") : "");
  setText("#beat .baseline", latest && baseline ? `┅ baseline, ${when(baseline)}` : "");
  const { pen, width, height, rem } = surface($("#beat-canvas"));
  if (!latest) return label(pen, subject.stay ? "An averaged beat needs a minute of clean ECG" : "", width / 2, height / 2, colour("dim"), "center");

  const [from_ms, to_ms] = [(latest.p_on_ms ?? -200) - 60, (latest.t_off_ms ?? 400) + 80];
  const x = (ms) => 1.6 * rem + ((ms - from_ms) / (to_ms - from_ms)) * (width - 1.8 * rem);
  const bottom = height - 2.7 * rem;
  const traceOf = (beat, lead) => {
    const column = beat?.leads.indexOf(lead) ?? -1;
    const samples = column < 0 ? [] : beat.signal_uv.map((row, i) => [beat.start_ms + (i * 1000) / beat.rate_hz, row[column]]);
    return samples.filter(([ms, uv]) => ms >= from_ms && ms <= to_ms && uv !== null);
  };
  const lanes = leads.map((lead) => {
    const traces = [traceOf(baseline, lead), traceOf(latest, lead)];
    const values = traces.flat().map(([, uv]) => uv);
    return { lead, traces, high: Math.max(...values, 200) + 40, low: Math.min(...values, -100) - 40 };
  });
  const perUv = bottom / lanes.reduce((sum, lane) => sum + lane.high - lane.low, 0);

  for (const name of LANDMARKS.filter((name) => latest[name] !== null)) {
    polyline(pen, [[x(latest[name]), 0], [x(latest[name]), bottom]], colour("faint"));
  }
  let top = 0;
  for (const { lead, traces, high, low } of lanes) {
    const zero = top + high * perUv;
    const points = (trace) => trace.map(([ms, uv]) => [x(ms), zero - uv * perUv]);
    polyline(pen, [[x(from_ms), zero], [x(to_ms), zero]], colour("line"));
    polyline(pen, points(traces[0]), colour("dim"), rem / 11, [rem / 4, rem / 5]);
    polyline(pen, points(traces[1]), colour("ecg"), rem / 8);
    label(pen, traces[1].length ? lead : `${lead}: not readable`, 0, zero, colour("ecg"));
    top += (high - low) * perUv;
  }
  if (subject.stream?.calibrated) {
    polyline(pen, [[width - 3, 2], [width - 3, 2 + 500 * perUv]], colour("dim"), 2);
    label(pen, "0.5 mV", width - 8, 2 + 250 * perUv, colour("dim"), "right");
  }
  for (const [name, start, end, row] of INTERVALS.filter(([, start, end]) => latest[start] !== null && latest[end] !== null)) {
    const [a, b, y] = [x(latest[start]) + 1, x(latest[end]) - 1, bottom + (0.3 + 1.25 * (1 - row)) * rem];
    polyline(pen, [[a, y - 4], [a, y], [b, y], [b, y - 4]], colour("ink"));
    label(pen, `${name} ${figure(latest[end] - latest[start])} ms`, (a + b) / 2, y + 0.55 * rem, colour("ink"), "center");
  }
}

export const view = { refresh, reset: () => show({}), followsStore: true, every_s: 60 };
