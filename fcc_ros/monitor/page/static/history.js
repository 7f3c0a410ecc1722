// Each source's azimuth over time.

import { HISTORY_SECONDS, byId, classesOf, fill, svg } from "./drawing.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [42, 4, 8, 24]; // margins, pixels
const LONGEST_GAP = 0.6; // seconds that a line bridges
const LARGEST_JUMP = 45; // degrees; it also breaks the line where the azimuth wraps
const SIDES = [[180, "back"], [90, "left"], [0, "front"], [-90, "right"], [-180, "back"]];

const plot = byId("history");
const [axes, traces] = [svg("g", {}), svg("g", {})];
plot.append(axes, traces);

export function drawHistory(past, now) {
  const { width, height } = plot.getBoundingClientRect();
  const x = (age) => width - RIGHT - (age / HISTORY_SECONDS) * (width - LEFT - RIGHT);
  const y = (azimuth) => TOP + ((180 - azimuth) / 360) * (height - TOP - BOTTOM);
  fill(axes, [width, height], () => [
    ...SIDES.flatMap(([azimuth, name]) => [
      svg("path", { d: `M${LEFT} ${y(azimuth)}H${x(0)}`, class: azimuth ? "grid" : "tick" }),
      svg("text", { x: LEFT - 7, y: y(azimuth), class: "end" }, name),
    ]),
    ...[0, 10, 20, 30].flatMap((age) => [
      svg("path", { d: `M${x(age)} ${y(180)}V${y(-180)}`, class: "grid" }),
      svg("text", { x: x(age), y: height - 8, class: age ? "" : "end" }, age ? `−${age} s` : "now"),
    ]),
  ]);

  const paths = new Map(); // by their classes
  const last = new Map(); // by id
  // The monitor repeats its last step until the next, but nothing was heard in between.
  const steps = past.filter(({ time }, index) => time !== past[index - 1]?.time);
  for (const { at, sources } of steps) {
    for (const source of sources) {
      const before = last.get(source.id);
      const here = `${x(now - at).toFixed(1)} ${y(source.azimuth_deg).toFixed(1)}`;
      const continues =
        before &&
        at - before.at < LONGEST_GAP &&
        Math.abs(source.azimuth_deg - before.azimuth) < LARGEST_JUMP;
      const kind = classesOf(source);
      paths.set(kind, `${paths.get(kind) ?? ""}M${continues ? before.here : here}L${here}`);
      last.set(source.id, { at, here, azimuth: source.azimuth_deg });
    }
  }
  traces.replaceChildren(...[...paths].map(([kind, d]) => svg("path", { d, class: `trace ${kind}` })));
}
