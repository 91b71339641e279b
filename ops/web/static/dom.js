// Building the page. Every string becomes a text node, so nothing from the data is ever read as markup.

/** `name` may carry classes, as in "div.card". A key that starts with "on" is a listener. */
export function h(name, ...parts) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  const attributes = parts[0]?.constructor === Object ? parts.shift() : {};
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(key, value === true ? "" : value);
  }
  return fill(element, parts);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(3).filter((child) => child != null && child !== false));
  return element;
}

/** The same, but only if it would differ, so that a selection or a click in progress survives. */
export function refresh(element, ...children) {
  const fresh = h("div", children);
  if (fresh.innerHTML !== element.innerHTML) element.replaceChildren(...fresh.childNodes);
}

/** With what lies between backticks set as code. */
export const prose = (words) => (typeof words === "string" ? words.split("`").map((part, k) => (k % 2 ? h("code", part) : part)) : words);
export const card = (title, ...children) => h("section.card", h("div.bar", h("h2", title)), children);
export const empty = (what, advice) => h("div.empty", h("b", what), prose(advice));
export const table = (titles, rows) => h("table", h("thead", h("tr", titles.map((title) => h("th", title)))), h("tbody", rows));
export const link = (view, values) => `#${view}?${new URLSearchParams(values)}`;

export function button(label, title, onclick) {
  return h("button", { title, "aria-label": title, onclick }, label);
}

/** `options` are pairs of a value and its words. */
export function choice(label, options, value, changed) {
  const select = h("select", { "aria-label": label }, options.map(([, words]) => h("option", words)));
  select.selectedIndex = Math.max(options.findIndex(([own]) => String(own) === String(value)), 0);
  select.onchange = () => changed(options[select.selectedIndex][0]);
  return h("label", label, select);
}

const TONES = { accepted: "good", done: "good", sending: "good", rejected: "bad", failed: "bad", silent: "bad", flat: "bad", edited: "P" };
const WARNINGS = ["provisional", "unlocated", "triggered", "waiting", "gone"];
export const tone = (word) => TONES[word] ?? (WARNINGS.includes(word) ? "warn" : "soft");

let toastTimer;
export function toast(words) {
  if (!words) return;
  const element = fill(document.getElementById("toast"), prose(words));
  element.hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.hidden = true), 2000 + 50 * words.length);
}
