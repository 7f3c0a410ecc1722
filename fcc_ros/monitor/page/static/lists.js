// The sources' table, the warnings and the channels.

import { badge, byId, classesOf, fill, html, isFaulty, loudness, number, setText, svg } from "./drawing.js";

let columns = [];

function cell(source, { key, decimals }) {
  const value = source[key];
  if (key === "id") return [svg("svg", { viewBox: "-15 -15 30 30" }, badge(source, 0, 0))];
  if (value === null) return [];
  if (key.endsWith("_deg")) return [`${number(value)}°`];
  if (key !== "speech") return [number(value, decimals)];
  return [source.is_speech ? "yes" : "no", html("small", {}, number(value, decimals))];
}

export function drawSources(state, past) {
  // Columns and rows stay through a pause, or the page would jump with every sentence.
  if (state.sources.length || !columns.length) columns = state.columns;
  const count = Math.max(1, ...past.map((then) => then.sources.length));
  const rows = [...state.sources]
    .sort((a, b) => a.id - b.id)
    .map((source) =>
      html(
        "tr",
        { class: classesOf(source) },
        ...columns.map((column) => html("td", { class: column.key }, ...cell(source, column))),
      ),
    );
  while (rows.length < count) {
    const text = state.is_live && !rows.length ? ["No source is heard"] : [];
    rows.push(html("tr", {}, html("td", { colspan: columns.length }, ...text)));
  }
  const table = byId("sources");
  fill(table.tHead.rows[0], columns, () =>
    columns.map(({ key, heading }) => html("th", { class: key }, heading)),
  );
  table.tBodies[0].replaceChildren(...rows);
}

export function drawWarnings({ warnings }) {
  const count = byId("warning-count");
  count.hidden = byId("warnings-card").hidden = !warnings.length;
  setText(count, `${warnings.length} warning${warnings.length === 1 ? "" : "s"}`);
  fill(byId("warnings"), warnings, () =>
    warnings.map(({ node, cause, cure }) =>
      html("li", {}, html("strong", {}, cause), html("span", {}, cure), " ", html("small", {}, node)),
    ),
  );
}

export function drawChannels(state) {
  fill(byId("channels"), state.channels, (channels) =>
    channels.map((channel) => {
      const bar = html("div", {});
      bar.style.width = `${100 * loudness(channel.level_db ?? -Infinity, state)}%`;
      return html(
        "li",
        { class: isFaulty(channel) ? "faulty" : "" },
        html("span", {}, channel.name),
        html("div", { class: "bar" }, bar),
        html("span", { class: "level" }, number(channel.level_db)),
        html("span", { class: "verdict" }, channel.verdict),
      );
    }),
  );
  byId("own-noise").hidden = state.own_percent === null;
  setText(byId("own-noise"), `Own noise is ${state.own_percent} % of the sound`);
}
