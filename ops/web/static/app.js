// The frame of the page: its tabs, its theme, and which view the address asks for.

import { catalogue } from "./catalogue.js";
import { empty, fill, h, prose, refresh } from "./dom.js";
import { drum } from "./drum.js";
import { readColours } from "./plot.js";
import { review } from "./review.js";
import { selection } from "./selection.js";
import { services } from "./services.js";
import { follow, store, tell, watch } from "./store.js";
import { tapes } from "./tapes.js";
import { traces } from "./traces.js";

const VIEWS = { traces, drum, tapes, catalogue, review, services };
const MODES = { live: ["live", "good"], tapes: ["digitizing", "good"], result: ["result", "soft"] };
const element = (id) => document.getElementById(id);
const system = matchMedia("(prefers-color-scheme: dark)");
let [current, leaving, mode] = [null, null, null];

function applyTheme() {
  document.documentElement.dataset.theme = localStorage.getItem("theme") ?? (system.matches ? "dark" : "light");
  readColours();
  tell("theme");
}

function flipTheme() {
  const wantsDark = document.documentElement.dataset.theme !== "dark";
  if (wantsDark === system.matches) localStorage.removeItem("theme");
  else localStorage.setItem("theme", wantsDark ? "dark" : "light");
  applyTheme();
}

function usualView() {
  if (mode === "live") return "traces";
  return mode === "tapes" || (store.status.tapes.length && !store.events.size) ? "tapes" : "catalogue";
}

function route() {
  if (!mode) return;
  const [name, values] = location.hash.slice(1).split("?");
  current = Object.hasOwn(VIEWS, name) ? name : usualView();
  leaving?.abort();
  const { signal } = (leaving = new AbortController());
  // A view may itself ask for a change of view while it is being made.
  const made = VIEWS[current](new URLSearchParams(values), signal);
  if (!signal.aborted) fill(element("view"), made);
  frame();
}

function frame() {
  const { site, status, error } = store;
  const [words, tone] = error ? (status?.has_ended ? ["ended", "soft"] : ["no connection", "bad"]) : (MODES[mode] ?? ["connecting", "soft"]);
  fill(element("link"), words).className = `pill ${tone}`;
  document.body.classList.toggle("stale", Boolean(error));
  const problems = (status?.problems ?? []).map((problem) => `Problem: ${problem}.`);
  refresh(element("alerts"), (error ? [error] : [...problems, ...(site?.notes ?? [])]).map((each) => h("p", prose(each))));
  if (!mode) return;
  document.title = `${site.name} · seisdeck`;
  refresh(element("name"), site.name);
  const title = (name) => (name === "traces" && mode === "live" ? "Live" : name[0].toUpperCase() + name.slice(1));
  const names = Object.keys(VIEWS).filter((name) => name !== "tapes" || status.tapes.length);
  refresh(element("tabs"), names.map((name) => h("a", { href: `#${name}`, "aria-current": name === current && "page" }, title(name))));
}

applyTheme();
system.onchange = applyTheme;
element("theme").onclick = flipTheme;
addEventListener("hashchange", route);
fill(element("view"), empty("Connecting", ""));
watch("status", undefined, () => {
  if (store.site && !store.error && store.site.mode !== mode) {
    mode = store.site.mode;
    selection.descending = mode === "live";
    route();
  }
  frame();
});
follow();
