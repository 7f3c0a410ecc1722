// What the views share. Text only ever enters the page as text nodes, never as markup.

export const HISTORY_SECONDS = 30;

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function html(tag, attributes, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

// Rewriting the same text would end a selection, and make a screen reader say it again.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const shown = new WeakMap();

// Fills an element with what `build` makes of `data`, unless it shows that already.
export function fill(element, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(element) !== key) element.replaceChildren(...build(data));
  shown.set(element, key);
}

export function number(value, decimals = 0) {
  if (value === null) return "";
  return value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
}

// Returns 0 for the quietest level that is drawn, and 1 for full scale.
export function loudness(levelDb, state) {
  return Math.min(Math.max(1 - levelDb / state.quietest_db, 0), 1);
}

export const isFaulty = (channel) => !["ok", ""].includes(channel.verdict);

export function classesOf(source) {
  return `source-${source.colour} ${source.is_speech === false ? "other" : ""}`;
}

export function badge(source, x, y, scale = 1) {
  const [half, rx] = source.is_speech === false ? [11.5, 4] : [14, 14];
  return svg(
    "g",
    { class: `badge ${classesOf(source)}`, transform: `translate(${x} ${y}) scale(${scale})` },
    svg("rect", { x: -half, y: -half, width: 2 * half, height: 2 * half, rx }),
    svg("text", { transform: `scale(${Math.min(2.1 / `${source.id}`.length, 1)})` }, source.id),
  );
}
