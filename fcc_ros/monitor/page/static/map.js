// The odometry's frame from above, with x to the right: the robot, its way, and the placed sources.

import { badge, byId, classesOf, number, setText, svg } from "./drawing.js";

const [LEFT, BOTTOM] = [30, 20]; // margins, pixels
const PADDING = 18; // pixels that keep a badge inside
const LEAST_SPACING = 40; // pixels between grid lines
const SNAP = 0.5; // metres. The bounds move in steps, so that the map stands still between them.
const FARTHEST = 1e8; // metres, which holds any UTM coordinate

const plot = byId("map");
const isOnMap = (x, y) => [x, y].every((part) => part !== null && Math.abs(part) < FARTHEST);

function bounds(values) {
  const low = Math.floor(Math.min(...values) / SNAP - 0.5) * SNAP;
  const high = Math.ceil(Math.max(...values) / SNAP + 0.5) * SNAP;
  return { middle: (low + high) / 2, span: high - low };
}

function gridLines(middle, pixels, scale) {
  const decade = 10 ** Math.floor(Math.log10(LEAST_SPACING / scale));
  const step = decade * [1, 2, 5, 10].find((times) => times * decade * scale >= LEAST_SPACING);
  const half = (pixels / 2 - 8) / scale;
  const lines = [];
  for (let index = Math.ceil((middle - half) / step); index * step < middle + half; index++) {
    lines.push([index * step, number(index * step, step < 1 ? 1 : 0)]);
  }
  return lines;
}

export function drawMap(state, past) {
  byId("map-card").hidden = state.odometry_frame === null;
  if (state.odometry_frame === null) return;
  setText(byId("map-frame"), `metres in ${state.odometry_frame}`);

  const inFrame = past.filter((then) => then.odometry_frame === state.odometry_frame);
  const trail = inFrame.map((then) => then.pose).filter((pose) => pose && isOnMap(pose[0], pose[1]));
  const sources = inFrame.flatMap((then) => then.sources);
  const placed = new Map(
    sources.filter((s) => isOnMap(s.position_x, s.position_y)).map((s) => [s.id, s]),
  );
  const points = [...trail, ...[...placed.values()].map((s) => [s.position_x, s.position_y])];
  const [across, up] = [0, 1].map((axis) => bounds(points.length ? points.map((p) => p[axis]) : [0]));

  const box = plot.getBoundingClientRect();
  const [width, height] = [box.width - LEFT, box.height - BOTTOM];
  const scale = Math.min((width - PADDING) / across.span, (height - PADDING) / up.span);
  if (!(scale > 0)) return;
  const x = (metres) => width / 2 + (metres - across.middle) * scale;
  const y = (metres) => height / 2 - (metres - up.middle) * scale;
  const columns = gridLines(across.middle, width, scale);
  const rows = gridLines(up.middle, height, scale);

  const field = svg(
    "svg", // It clips what is inside.
    { x: LEFT, width, height },
    svg("rect", { width, height, rx: 6, class: "well" }),
    ...columns.map(([at]) => svg("path", { d: `M${x(at)} 0V${height}`, class: "grid" })),
    ...rows.map(([at]) => svg("path", { d: `M0 ${y(at)}H${width}`, class: "grid" })),
    svg("polyline", { points: trail.map((pose) => [x(pose[0]), y(pose[1])]), class: "trail" }),
  );
  for (const source of placed.values()) {
    const [cx, cy] = [x(source.position_x), y(source.position_y)];
    const r = Math.min(Math.abs(source.position_uncertainty) * scale, width);
    const kind = `${classesOf(source)} ${state.sources.includes(source) ? "" : "past"}`;
    const disc = svg("circle", { cx, cy, r, class: "uncertainty" });
    field.append(svg("g", { class: kind }, disc, badge(source, cx, cy, 0.8)));
  }
  if (state.pose && isOnMap(state.pose[0], state.pose[1])) {
    const [east, north, yaw] = state.pose;
    const transform = `translate(${x(east)} ${y(north)}) rotate(${(-yaw * 180) / Math.PI})`;
    field.append(svg("path", { d: "M12 0L-8 9L-4 0L-8 -9z", transform, class: "robot" }));
  }
  plot.replaceChildren(
    field,
    ...columns.map(([at, text]) => svg("text", { x: LEFT + x(at), y: height + 13 }, text)),
    ...rows.map(([at, text]) => svg("text", { x: LEFT - 6, y: y(at), class: "end" }, text)),
  );
}
