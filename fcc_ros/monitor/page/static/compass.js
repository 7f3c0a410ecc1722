// The array from above, with its front at the top. A source's beam grows with its level.

import { badge, byId, classesOf, fill, isFaulty, loudness, number, svg } from "./drawing.js";

const RIM = 140;
const HUB = 38;
const BEAM_HALF_WIDTH = 11; // degrees
const LEVEL_RINGS = [-60, -40, -20]; // dBFS
const MOST_NUMBERED = 8; // microphones; more leave no room for their channels' numbers

const [dial, beams, array] = [svg("g", {}), svg("g", {}), svg("g", {})];
byId("compass").append(dial, beams, array);

function point(azimuth, radius) {
  const angle = (azimuth * Math.PI) / 180;
  return [-radius * Math.sin(angle), -radius * Math.cos(angle)];
}

const spoke = (azimuth, from, to) => `M${point(azimuth, from)}L${point(azimuth, to)}`;

function label(azimuth, radius, text, kind = "") {
  const [x, y] = point(azimuth, radius);
  return svg("text", { x, y, class: kind }, text);
}

function drawDial(rings) {
  const every = (step) => Array.from({ length: 360 / step }, (_, index) => index * step);
  return [
    svg("circle", { r: RIM, class: "well" }),
    svg("path", { d: every(90).map((at) => spoke(at, HUB, RIM)).join(""), class: "grid" }),
    svg("path", {
      d: every(10).map((at) => spoke(at, RIM - (at % 30 ? 4 : 8), RIM)).join(""),
      class: "tick",
    }),
    ...rings.flatMap(([level, r], index) => [
      svg("circle", { r, class: "grid" }),
      label(180, r + 6, number(level) + (index === rings.length - 1 ? " dBFS" : ""), "scale"),
    ]),
    ...[30, 60, 120, 150].flatMap((at) => [at, -at]).map((at) => label(at, RIM + 25, `${number(at)}°`)),
    label(0, RIM + 25, "front", "strong"),
    label(90, RIM + 27, "left", "strong"),
    label(180, RIM + 25, "back", "strong"),
    label(-90, RIM + 27, "right", "strong"),
  ];
}

function drawArray([microphones, channels]) {
  const extent = Math.max(...microphones.map(([x, y]) => Math.hypot(x, y)), 1e-3);
  const isNumbered = microphones.length <= MOST_NUMBERED;
  const scale = (HUB - 13) / extent;
  return [
    svg("circle", { r: HUB, class: "hub" }),
    svg("path", { d: `M0 ${-HUB - 7}l5 7h-10z`, class: "front" }),
    ...microphones.map(([forward, left], index) => {
      const [name, faulty] = channels.length === microphones.length ? channels[index] : [""];
      return svg(
        "g",
        { transform: `translate(${-left * scale} ${-forward * scale})` },
        svg("circle", { r: isNumbered ? 7.5 : 3.5, class: `microphone ${faulty ? "faulty" : ""}` }),
        svg("text", { class: "channel" }, isNumbered ? name : ""),
      );
    }),
  ];
}

function drawSource(source, radius) {
  const azimuth = source.azimuth_deg;
  const [from, to] = [1, -1].map((side) => point(azimuth + side * BEAM_HALF_WIDTH, radius));
  return svg(
    "g",
    { class: classesOf(source) },
    svg("path", { d: `M0 0L${from}A${radius} ${radius} 0 0 1 ${to}z`, class: "beam" }),
    svg("path", { d: spoke(azimuth, HUB, RIM), class: "ray" }),
    badge(source, ...point(azimuth, RIM), 1.1),
  );
}

export function drawCompass(state) {
  const radius = (level) => HUB + (RIM - HUB) * (level === null ? 0 : loudness(level, state));
  const channels = state.channels.map((channel) => [channel.name, isFaulty(channel)]);
  fill(dial, LEVEL_RINGS.map((level) => [level, radius(level)]), drawDial);
  fill(array, [state.microphones, channels], drawArray);
  // The dominant source comes first, and is drawn last.
  beams.replaceChildren(...state.sources.map((s) => drawSource(s, radius(s.level_db))).reverse());
}
