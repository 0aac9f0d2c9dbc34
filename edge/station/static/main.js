// Joins the station's feed to its views, over the same line and with the same tones as a bedside screen.

import { box as station, connect, silence_s } from "/static/box.js";
import { $, element, setText } from "/static/page.js";
import { isMuted, setRhythms, sound } from "/static/tones.js";
import { setBanner, showBanner } from "./banner.js";
import { forgetRound, showRound } from "./paper.js";
import { showTiles } from "./tiles.js";
import { showVisits } from "./visits.js";
import { bedTitle } from "./words.js";

const INSIST_AFTER_S = 30;
const YEAR_S = 365 * 86400;
const HIDE_NAMES = "forebeat_hide_names";

let last = null;

const hidesNames = () => document.cookie.split("; ").includes(`${HIDE_NAMES}=1`);
const withoutNames = (ward) => ({ ...ward, names_hidden: true, beds: ward.beds.map((bed) => ({ ...bed, name: "", patient_id: "" })) });

function openView() {
  const [name, number] = location.hash.slice(1).split("-");
  const bed = name === "bed" && last?.beds[number - 1];
  const view = bed ? "bed" : name === "visits" ? name : ["paper", "print"].includes(name) && station.status ? "paper" : "beds";
  document.body.dataset.view = view;
  for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.hash === `#${view}` ? "page" : null;
  $("#bed iframe")?.remove();
  forgetRound();
  if (view === "paper") showRound(last, name === "print");
  if (!bed) return;
  // It opens inside this page, so that the other beds are still seen and heard.
  setText("#bed-title", `${bedTitle(bed)}, view only`);
  $("#bed").append(element("iframe", { src: `/bed/${bed.number}/`, title: bedTitle(bed) }));
}

function onMessage({ status, traces, tones }) {
  const isFirst = !last;
  const ward = (last = hidesNames() ? withoutNames(status) : status);
  if (tones) { // only the first message on a connection has them
    setRhythms(tones);
    document.body.dataset.role = station.about.role;
    $("#hide-names").hidden = station.about.names_always_hidden;
  }
  setText("#hide-names", ward.names_hidden ? "Show names" : "Hide names");
  sound(ward.sound, ward.insistent);
  $("#muted").hidden = !isMuted();
  showBanner(ward);
  showTiles(ward, traces);
  showVisits(ward);
  const caveats = new Set(ward.beds.filter(({ risk }) => risk?.caveat && risk.score !== null).map(({ risk }) => risk.caveat));
  setText("#caveats", [...caveats].map((caveat) => `Risk model ${caveat}`).join(". "));
  if (isFirst) openView();
}

function onLost() {
  // Losing the station must not turn an arrest into a milder sound.
  sound(last?.sound === "high" ? "high" : "medium", silence_s() >= INSIST_AFTER_S);
  $("#muted").hidden = !isMuted();
  showBanner(null);
  const words = station.refused ? "This screen’s token is wrong" : "Station not responding";
  setBanner({ priority: "lost", flashes: true }, words, "No bed is watched from here. Listen for the boxes, and check the patients.");
  if (!last) return;
  const beds = last.beds.map(({ number, bed, alarms, lost }) => ({
    number, bed, name: "", alarms: [], reasons: ["Not watched"],
    lost: { why: words, for_s: silence_s(), last_alarm: alarms[0]?.title ?? lost?.last_alarm ?? "", priority: "medium" },
  }));
  showTiles({ beds });
  showVisits({ beds, visits: last.visits });
}

$("#print").onclick = () => (location.hash = "paper");
$("#hide-names").onclick = () => {
  document.cookie = `${HIDE_NAMES}=${last?.names_hidden ? 0 : 1}; max-age=${YEAR_S}; path=/; samesite=strict`;
  if (!station.status) return;
  onMessage({ status: station.status });
  openView();
};
history.replaceState(null, "", `/${location.hash}`); // the token is in a cookie now, and must not stay in sight
addEventListener("hashchange", openView);
connect(onMessage, onLost);
