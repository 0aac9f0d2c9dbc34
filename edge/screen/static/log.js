// Every alarm and rhythm of a stay with its strip, its labels, and who did what.

import { get, isAdvisory } from "./box.js";
import { duration } from "./clock.js";
import { $, MARKS, element, sentence, surface } from "./page.js";
import { drawThumbnail } from "./strip.js";
import { lookBack, subject } from "./subject.js";

const STRIP_AFTER_S = 2;
const SAVED_AFTER_S = 4;
const PAGE_ROWS = 40;
const EPISODE_SHOWN_S = 4;
const NOTHING = {
  "All alarms": "No alarms in this stay",
  Rhythms: "No other rhythm in this stay",
  Labels: "No labels in this stay",
  "Label history": "No labels in this stay",
  Actions: "Nothing was done in this stay",
};
const readers = ["alarms", "labels", "episodes"].map(lookBack);
const [filter, list] = [$("#log-filter"), $("#log-rows")];

let data = null;
let rows = new Map(); // by what each shows, so that a refresh keeps the rows and strips that have not changed
let page = [0, PAGE_ROWS]; // the rows that are in the page, of a list that may have thousands
let chosen = null;
let onChoice = () => {};
let onDrawn = () => {};

export const whenChosen = (callback) => (onChoice = callback);
export const whenDrawn = (callback) => (onDrawn = callback);
export const chosenAlarm = () => (chosen?.priority ? chosen : null);
const stands = (label) => Boolean(data?.labels.some(({ id }) => id === label.id));
export const chosenLabel = () => (chosen?.maker && stands(chosen) ? chosen : null);
export const chosenEpisode = () => (chosen?.recorded_as ? chosen : null);
export const verdictOn = ({ alarm, start_s }) => data?.labels.find((label) => label.alarm === alarm && label.time_s === start_s);
const timeOf = (item) => item.start_s ?? item.time_s ?? 0;
const isSame = (a, b) => a && b && timeOf(a) === timeOf(b) && (a.recorded_as ?? a.title) === (b.recorded_as ?? b.title) && a.wall_s === b.wall_s;

/** Each filter's name and its items. */
function groups() {
  const alarms = data?.alarms ?? [];
  const episodes = data?.episodes ?? [];
  const byTitle = (items, prefix = "") => (
    [...new Set(items.map((item) => item.title))].sort().map((title) => [prefix + title, items.filter((item) => item.title === title)])
  );
  return new Map([
    ["All alarms", alarms],
    ["High priority", alarms.filter((alarm) => alarm.priority === "high")],
    ...byTitle(alarms),
    ["Rhythms", episodes],
    ...byTitle(episodes, "Rhythm: "),
    ["Labels", (data?.labels ?? []).toReversed()],
    ["Label history", (data?.history ?? []).toReversed()],
    ["Actions", data?.actions ?? []],
  ]);
}

// Each strip is fetched as it scrolls into sight.
const thumbnails = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    thumbnails.unobserve(target);
    const canvas = target.appendChild(element("canvas"));
    get("waveform", { stay: target.stay, from: Math.max(target.time_s - 7 + target.later_s, 0), seconds: 7 + STRIP_AFTER_S }).then(
      (strip) => drawThumbnail(canvas, strip, target.time_s),
      () => surface(canvas),
    );
  }
});

function extendBy(newer, older) {
  const [first, top] = [$(".row", list), $(".row", list).offsetTop];
  page = [Math.max(page[0] - newer, 0), page[1] + older];
  draw();
  if (newer) list.scrollTop += first.offsetTop - top;
}
const newerKey = element("button", { className: "more", onclick: () => extendBy(PAGE_ROWS, 0) });
const olderKey = element("button", { className: "more", onclick: () => extendBy(0, PAGE_ROWS) });
list.onscroll = () => olderKey.isConnected && list.scrollHeight - list.scrollTop < 2 * list.clientHeight && olderKey.click();

/** A row's title, and the notes beneath it. */
function describe(item) {
  const at = (time_s, wall_s) => subject.clock.text(time_s, { seconds: true, day: true, wall_s });
  if (item.maker) {
    const said = ({ kind, time_s, end_s, words }) => [kind !== "shape" && [time_s, end_s].filter((each) => each !== null).map((each) => at(each)).join(" to "), words];
    const [old, made] = [data.history.find(({ id }) => id === item.replaces), `by ${item.maker}, ${item.made}`];
    if (item.kind === "withdraw") return [`Withdrawn: ${old?.title ?? "a label"}`, [...(old ? said(old) : []), item.words, made]];
    const was = old && `was ${[old.title !== item.title && old.title, ...said(old)].filter(Boolean).join(", ")}`;
    return [item.title + (old ? ", corrected" : ""), [...said(item), made, was]];
  }
  const when = at(timeOf(item), item.wall_s);
  if (item.action) return [item.title, [when, item.words, `by ${item.by}`]];
  if (!item.priority) {
    const fate = item.rejected ? "rejected" : item.kind !== item.recorded_as && `renamed from ${item.recorded_title.toLowerCase()}`;
    return [item.title, [when, duration(item.end_s - item.start_s), fate]];
  }
  // A pause is announced near its end, so its own length, in the detail, is the one to show.
  const lasted = item.end_s !== null ? item.alarm !== "pause" && duration(item.lasted_s) : subject.earlier ? "to the end" : "still active";
  const verdict = verdictOn(item);
  return [`${MARKS[item.priority]} ${item.title}`, [when, lasted, item.detail, verdict && `judged ${verdict.true_alarm}`]];
}

const isVoid = (item) => Boolean(item.rejected || (item.maker && item.kind !== "withdraw" && !stands(item)));

function makeRow(item) {
  const [title, notes] = describe(item);
  const row = element("button", { className: isVoid(item) ? "row void" : "row", item }, element("span", {}, title), element("small", {}, sentence(notes.filter(Boolean).join(" · "))));
  row.onclick = () => {
    choose(row.item);
    if ((item.start_s ?? item.time_s) !== null) onChoice(timeOf(item), !item.priority && "start_s" in item);
  };
  if (item.priority) {
    row.dataset.priority = item.priority;
    row.classList.toggle("advisory", isAdvisory(item.alarm));
  }
  if ("start_s" in item) {
    const later_s = item.priority ? 0 : EPISODE_SHOWN_S; // an alarm comes after what raised it, and a rhythm starts at its mark
    thumbnails.observe(row.appendChild(element("div", { className: "thumbnail", stay: data.stay, time_s: item.start_s, later_s })));
  }
  return row;
}

function choose(item) {
  chosen = item;
  for (const row of rows.values()) row.ariaCurrent = isSame(row.item, item) ? "true" : null;
  onDrawn();
}

function draw() {
  const [all, wanted] = [groups(), filter.value];
  const options = [...all].map(([name, items]) => [`${name} (${items.length})`, name]);
  if (`${options.map(([text]) => text)}` !== `${[...filter.options].map((option) => option.text)}`) {
    filter.replaceChildren(...options.map(([text, name]) => new Option(text, name, false, name === wanted)));
  }
  const [before, items] = [rows, all.get(filter.value)];
  rows = new Map();
  for (const item of items.slice(...page)) {
    let key = JSON.stringify([item, isVoid(item), isUnsaved(item), item.priority && verdictOn(item)?.words, list.clientWidth, subject.clock.wall(timeOf(item))]);
    while (rows.has(key)) key += " again";
    rows.set(key, before.get(key) ?? makeRow(item));
  }
  for (const [key, row] of before) if (!rows.has(key)) thumbnails.unobserve(row.lastChild);
  [newerKey.textContent, olderKey.textContent] = [`▲ ${page[0]} later`, `▼ ${items.length - page[1]} earlier`];
  const shown = [page[0] > 0 && newerKey, ...rows.values(), page[1] < items.length && olderKey].filter(Boolean);
  const nothing = !data ? "" : (NOTHING[filter.value] ?? "No such alarm in this stay");
  if (!shown.length) list.replaceChildren(element("p", { className: "empty" }, nothing));
  else if (shown.length !== list.children.length || shown.some((row, place) => row !== list.children[place])) list.replaceChildren(...shown);
  choose(items.find((item) => isSame(item, chosen)) ?? chosen);
}

/** The end of its strip has yet to reach the disk. */
const isUnsaved = (item) => !subject.earlier && Boolean(item.priority) && Math.abs(data.now_s - item.start_s) < STRIP_AFTER_S + SAVED_AFTER_S;
export const awaitsDisk = () => Boolean(data?.alarms.some(isUnsaved));

export async function refreshLog() {
  const answers = await Promise.all(readers.map((read) => read()));
  if (answers.includes(null)) return;
  data = answers[0].empty ? null : Object.assign({}, ...answers);
  if (chosen?.maker && !stands(chosen)) chosen = null; // it was corrected or withdrawn
  draw();
}

/** Scrolls to the row nearest in time, and chooses it if it is of that very moment. False if no log has come yet. */
export function showInLog(time_s) {
  const distance = (item) => Math.abs(timeOf(item) - time_s);
  const hasIt = (name) => groups().get(name).some((item) => distance(item) < 0.01);
  filter.value = [filter.value, "All alarms", "Rhythms"].find(hasIt) ?? filter.value;
  const items = groups().get(filter.value);
  if (!items.length) return Boolean(data);
  const place = items.reduce((best, item, at) => (distance(item) < distance(items[best]) ? at : best), 0);
  page = [Math.max(place - PAGE_ROWS / 2, 0), place + PAGE_ROWS / 2];
  chosen = distance(items[place]) < 0.01 ? items[place] : null;
  draw();
  [...rows.values()][place - page[0]].scrollIntoView({ block: "nearest" });
  return true;
}

export const forgetChoice = () => choose(null);

export function resetLog() {
  [data, chosen, page, filter.value] = [null, null, [0, PAGE_ROWS], "All alarms"];
  draw();
}

filter.onchange = () => {
  page = [0, PAGE_ROWS];
  draw();
  list.scrollTop = 0;
};
