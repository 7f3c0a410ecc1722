// Keeps the monitor's recent states, and draws them.

import { drawCompass } from "./compass.js";
import { HISTORY_SECONDS, byId, setText } from "./drawing.js";
import { drawHistory } from "./history.js";
import { Link } from "./link.js";
import { drawChannels, drawSources, drawWarnings } from "./lists.js";
import { drawMap } from "./map.js";
import { offerVoice } from "./voice.js";

// The label in the header, and the two lines over the compass.
const STATUSES = {
  connecting: ["Connecting"],
  live: ["Live"],
  silent: ["No data", "No data from the nodes", "See the warnings. The page resumes by itself."],
  lost: ["Offline", "The connection is lost", "Check the network and the monitor. Retrying…"],
  full: ["Waiting", "Too many pages are open", "Close another one, and this one takes its place."],
  refused: ["Refused", "The token has changed", "The monitor was restarted. Open its new address."],
};
const NOTHING = { is_live: false, sources: [], channels: [], warnings: [], pose: null };

const colours = [0, 1, 2, 3, 4, 5].map((colour) => ({ colour, id: null, used: -1 }));
const seconds = () => performance.now() / 1000;
let state = null;
let past = []; // the states of the last half minute, oldest first
let isDue = false;
let isRefused = false;

// A new source takes the colour that has rested longest, so no two at once have the same.
function assignColours({ sources, at }) {
  const own = (source) => colours.find(({ id }) => id === source.id);
  for (const source of [...sources.filter(own), ...sources.filter((s) => !own(s))]) {
    const entry = own(source) ?? colours.reduce((a, b) => (b.used < a.used ? b : a));
    Object.assign(entry, { id: source.id, used: at });
    source.colour = entry.colour;
  }
}

function setStatus(status) {
  const [label, title = "", text = ""] = STATUSES[status];
  const notice = byId("notice");
  document.body.dataset.status = status;
  notice.hidden = !title;
  setText(byId("status"), label);
  setText(notice.firstChild, title);
  setText(notice.lastChild, text);
}

function draw() {
  isDue = false;
  const now = seconds();
  const recent = past.filter(({ at }) => now - at < HISTORY_SECONDS);
  setText(byId("namespace"), state.namespace === "/" ? "" : state.namespace);
  document.body.dataset.time = state.time;
  drawCompass(state);
  drawSources(state, recent);
  drawWarnings(state);
  drawChannels(state);
  drawMap(state, recent);
  drawHistory(recent, now);
}

// A hidden tab gets no frames, and a slow phone draws only the newest state.
function show(next) {
  state = { ...next, at: seconds() };
  assignColours(state);
  past = [...past.filter(({ at }) => state.at - at < HISTORY_SECONDS), state];
  offerVoice(state.voice_rate);
  if (!isDue) requestAnimationFrame(draw);
  isDue = true;
}

function onState(text) {
  isRefused = false;
  show(JSON.parse(text));
  // The monitor warns once it has waited in vain. Until then it may just have subscribed.
  setStatus(state.is_live ? "live" : state.warnings.length ? "silent" : "connecting");
}

async function onLoss(reason) {
  if (state) show({ ...state, ...NOTHING, own_percent: null, voice_rate: null });
  setStatus(isRefused ? "refused" : reason);
  // A WebSocket does not tell why it failed, but a plain request does.
  const request = new AbortController();
  setTimeout(() => request.abort(), 3000);
  const reply = await fetch(".", { method: "HEAD", signal: request.signal }).catch(() => null);
  isRefused = reply?.status === 403;
}

new Link("view", onState, onLoss);
