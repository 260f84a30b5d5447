// The review page. The server keeps the edits, and the address keeps the view, so a reload loses nothing.

import { MARGIN, draw, keepFitted } from "./plot.js";

const CLOSE_UP_S = 16;
const SHORTEST_S = 1;
const DRAG_PX = 6;
const REACH_PX = 8;
const element = (id) => document.getElementById(id);
const state = { number: null, about: null, view: null, range: [0, 1], doubtfulTime: null };
const entries = new Map();
keepFitted(element("plot"));

function appendElement(tag, text, parent) {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

function showMessage(text, failed = false) {
  element("message").textContent = text;
  element("message").className = failed ? "failed" : "";
}

async function request(name, values = {}, method = "GET") {
  const query = new URLSearchParams(values);
  const response = await fetch(`${name}?${query}`, { method }).catch(() => {
    throw new Error("The server has stopped. What was saved is safe; run stressml review again.");
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error[0].toUpperCase() + answer.error.slice(1));
  return answer;
}

// Actions take turns, so that a click means what was on the screen.
let queue = Promise.resolve();
let waiting = 0;
function enqueue(action) {
  document.body.dataset.busy = ++waiting;
  queue = queue.then(action).catch((error) => showMessage(error.message, true)).finally(() => (document.body.dataset.busy = --waiting));
}

async function redraw() {
  const range = state.range;
  state.view = await request("view", { number: state.number, start_s: range[0], end_s: range[1] });
  await draw(element("plot"), state.about, state.view, range, state.doubtfulTime);
  history.replaceState(null, "", `#${state.number},${range.map((s) => s.toFixed(3))}`);
}

function setRange(start, end) {
  const duration = state.about.duration_s;
  const length = Math.min(Math.max(end - start, SHORTEST_S), duration);
  const first = Math.min(Math.max(start, 0), duration - length);
  state.range = [first, first + length];
}

// Of many quick moves, only the last is fetched.
let moveWaits = false;
function move(start, end) {
  if (!state.about) return;
  setRange(start, end);
  if (moveWaits) return;
  moveWaits = true;
  enqueue(() => {
    moveWaits = false;
    return state.about && redraw();
  });
}

function zoom(factor, around = (state.range[0] + state.range[1]) / 2) {
  move(...state.range.map((s) => around + (s - around) * factor));
}

function shift(share) {
  move(...state.range.map((s) => s + share * (state.range[1] - state.range[0])));
}

function showQuality(number, { quality, doubtful_pct }) {
  const label = entries.get(number).querySelector("small");
  label.textContent = quality === "not read" ? quality : `${quality}, ${doubtful_pct.toFixed(0)} % doubtful`;
  label.dataset.quality = quality;
}

// This can take a second in a day's recording, so nothing waits for it.
let lastMeasured = 0;
async function measure() {
  const [turn, number, body] = [++lastMeasured, state.number, element("measures")];
  body.className = "stale";
  const measured = await request("measures", { number }).catch((error) => showMessage(error.message, true));
  if (!measured || turn !== lastMeasured || number !== state.number) return;
  body.replaceChildren();
  for (const row of measured.rows) {
    const cells = appendElement("tr", "", body);
    appendElement("td", `${row.stage || "whole"}, ${row.start_s.toFixed(0)}–${row.end_s.toFixed(0)} s`, cells);
    appendElement("td", row.mean_hr_bpm?.toFixed(1) ?? "–", cells).className = "heart-rate";
    appendElement("td", row.rmssd_ms?.toFixed(2) ?? "–", cells).className = "rmssd";
    appendElement("td", row.reason ? `${row.quality}: ${row.reason}` : row.quality, cells).dataset.quality = row.quality;
  }
  body.className = "";
  showQuality(number, measured);
}

function showAbout(about) {
  state.about = about;
  element("read-as").textContent = `Read as ${about.read_as}. Edits: ${about.edits}.`;
  element("notes").replaceChildren();
  for (const note of about.notes) appendElement("li", note, element("notes"));
  element("undo").disabled = !about.edits;
}

async function open(number, range) {
  Object.assign(state, { number, about: null, doubtfulTime: null });
  for (const [entryNumber, entry] of entries) entry.setAttribute("aria-current", entryNumber === number);
  element("title").textContent = entries.get(number).firstChild.textContent;
  for (const id of ["read-as", "notes", "measures"]) element(id).replaceChildren();
  Plotly.purge(element("plot"));
  showMessage("Reading…");
  showAbout(await request("about", { number }));
  showMessage("");
  setRange(...(range ?? [0, state.about.signal ? CLOSE_UP_S : 8 * CLOSE_UP_S]));
  await redraw();
  measure();
}

function centreOn(time) {
  const length = state.view.single ? state.range[1] - state.range[0] : CLOSE_UP_S;
  setRange(time - length / 2, time + length / 2);
}

async function jump(forwards) {
  const [start, end] = state.range;
  const inView = state.doubtfulTime !== null && state.doubtfulTime >= start && state.doubtfulTime <= end;
  const from_s = inView ? state.doubtfulTime : forwards ? start - 0.02 : end;
  const { time_s } = await request("next_doubtful_beat", { number: state.number, from_s, forwards: Number(forwards) });
  showMessage(time_s === null ? `No doubtful beat ${forwards ? "follows" : "comes before"}.` : "");
  if (time_s === null) return;
  state.doubtfulTime = time_s;
  centreOn(time_s);
  await redraw();
}

async function change(name, values = {}) {
  // The server refuses a change that rests on edits which another tab has changed since.
  const shown = { number: state.number, revision: state.view.revision };
  const answer = await request(name, { ...shown, ...values }, "POST").catch(async (error) => {
    showAbout(await request("about", { number: state.number }));
    await redraw();
    measure();
    throw error;
  });
  showAbout(answer);
  showMessage(answer.message);
  if (answer.time_s != null && (answer.time_s < state.range[0] || answer.time_s > state.range[1])) centreOn(answer.time_s);
  await redraw();
  measure();
}

const stage = element("stage");
const secondsPerPixel = () => (state.range[1] - state.range[0]) / (stage.clientWidth - MARGIN.l - MARGIN.r);
const pixelOf = (event) => event.clientX - stage.getBoundingClientRect().left;
const timeAt = (pixel) => state.range[0] + (pixel - MARGIN.l) * secondsPerPixel();
let press = null;

stage.addEventListener("pointerdown", (event) => {
  const inside = pixelOf(event) >= MARGIN.l && event.offsetY >= MARGIN.t && event.offsetY <= stage.clientHeight - MARGIN.b;
  if (!state.about || event.button !== 0 || !inside) return;
  press = { pixel: pixelOf(event), range: state.range, moves: event.shiftKey };
  stage.setPointerCapture(event.pointerId);
});

stage.addEventListener("pointermove", (event) => {
  if (!press) return;
  const distance = pixelOf(event) - press.pixel;
  if (press.moves) return move(...press.range.map((s) => s - distance * secondsPerPixel()));
  element("dragged").hidden = Math.abs(distance) < DRAG_PX;
  Object.assign(element("dragged").style, { left: `${Math.min(press.pixel, pixelOf(event))}px`, width: `${Math.abs(distance)}px` });
});

function release() {
  const pressed = press;
  press = null;
  element("dragged").hidden = true;
  return pressed;
}

stage.addEventListener("pointercancel", release);
stage.addEventListener("pointerup", (event) => {
  const pressed = release();
  if (!pressed || pressed.moves) return;
  const [time_s, end_s] = [pressed.pixel, pixelOf(event)].map(timeAt);
  const reach_s = Math.min(REACH_PX * secondsPerPixel(), 0.25);
  if (Math.abs(pixelOf(event) - pressed.pixel) >= DRAG_PX) enqueue(() => change("edit", { time_s, end_s }));
  else if (state.view.single) enqueue(() => change("edit", { time_s, reach_s }));
  else move(time_s - CLOSE_UP_S / 2, time_s + CLOSE_UP_S / 2); // Too far out to aim at a beat.
});

stage.addEventListener("wheel", (event) => {
  event.preventDefault();
  if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) shift(event.deltaX / stage.clientWidth);
  else zoom(Math.exp(Math.max(Math.min(event.deltaY * (event.deltaMode ? 0.1 : 0.003), 0.5), -0.5)), timeAt(pixelOf(event)));
}, { passive: false });

const whenOpen = (action) => () => enqueue(() => state.about && action());
const BUTTONS = {
  previous: whenOpen(() => jump(false)),
  next: whenOpen(() => jump(true)),
  "zoom-in": () => zoom(0.5),
  "zoom-out": () => zoom(2),
  whole: () => move(0, Infinity),
  undo: whenOpen(() => change("undo")),
};
const KEYS = {
  p: BUTTONS.previous, n: BUTTONS.next, "+": BUTTONS["zoom-in"], "=": BUTTONS["zoom-in"], "-": BUTTONS["zoom-out"],
  0: BUTTONS.whole, u: BUTTONS.undo, arrowleft: () => shift(-0.5), arrowright: () => shift(0.5), escape: release,
};
for (const [id, action] of Object.entries(BUTTONS)) element(id).addEventListener("click", action);
document.addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  const action = event.ctrlKey || event.metaKey ? key === "z" && BUTTONS.undo : !event.altKey && KEYS[key];
  if (!action) return;
  event.preventDefault();
  action();
});

enqueue(async () => {
  const { study, edits, recordings } = await request("recordings");
  document.title = `Review ${study}`;
  element("saved").textContent = `Edits are saved at once, in ${edits}.`;
  for (const recording of recordings) {
    const entry = appendElement("button", "", appendElement("li", "", element("recordings")));
    appendElement("span", recording.subject ? `${recording.subject}: ${recording.file}` : recording.file, entry);
    appendElement("small", "", entry);
    entry.addEventListener("click", () => enqueue(() => open(recording.number)));
    entries.set(recording.number, entry);
    showQuality(recording.number, recording);
  }
  const [number, ...range] = location.hash.slice(1).split(",").map(Number);
  const resumes = range.length === 2 && range.every(Number.isFinite) && entries.has(number);
  const first = recordings.find((recording) => recording.quality !== "not read") ?? recordings[0];
  await (resumes ? open(number, range) : open(first.number));
});
