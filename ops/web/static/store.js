// What all the views share, kept up to date by asking twice a second. It tells of "site", "status" and "events".

import { get } from "./api.js";

const POLL_MS = 500;
const SITE_MS = 5000;

export const store = { site: null, status: null, map: null, events: new Map(), error: "" };
const listeners = new EventTarget();
let changedUs = 0;
let siteDue = 0;
let siteKey = "";

/** Calls it now, and at every change until the signal aborts. */
export function watch(what, signal, listener) {
  listeners.addEventListener(what, listener, { signal });
  listener();
}

export const tell = (what) => listeners.dispatchEvent(new Event(what));

export async function followEvents() {
  const { columns, rows, count, changed_us } = await get("events", { after: changedUs });
  const blank = Object.fromEntries(columns.map((name) => [name, null]));
  for (const row of rows) {
    const event = { ...blank };
    columns.forEach((name, k) => (event[name] = row[k]));
    if (event.status === "gone") store.events.delete(event.id);
    else store.events.set(event.id, event);
  }
  const wasWhole = !changedUs;
  changedUs = changed_us;
  if (count !== store.events.size && !wasWhole) return restartEvents();
  tell("events");
}

function restartEvents() {
  changedUs = 0;
  store.events.clear();
  return followEvents();
}

async function followSite(status) {
  const incomplete = !store.site || store.site.indexing || store.site.channels.length < status.channels;
  if (!incomplete && !store.error && performance.now() < siteDue) return;
  store.site = await get("site");
  siteDue = performance.now() + SITE_MS;
  const key = JSON.stringify(store.site, (name, value) => (name === "end" && status.mode === "live" ? 0 : value));
  if (key !== siteKey) {
    siteKey = key;
    tell("site");
  }
}

async function poll() {
  try {
    store.status = await get("status");
    store.map ??= (await get("map")) ?? false;
    await followSite(store.status);
    if (store.status.changed_us !== changedUs) await (store.status.changed_us < changedUs ? restartEvents() : followEvents());
    store.error = "";
  } catch (error) {
    store.error = store.status?.has_ended ? "seisdeck has ended, and this is how it left things. `seisdeck serve` on its folder shows the result." : error.message;
  }
  tell("status");
}

/** Runs a job again and again, one at a time, while the page can be seen and the signal has not aborted. */
export async function repeat(restMs, signal, job) {
  for (let first = true; !signal?.aborted; first = false) {
    if (first || !document.hidden) await job();
    await new Promise((done) => setTimeout(done, store.error ? Math.max(restMs, 2000) : restMs));
  }
}

export const follow = () => repeat(POLL_MS, null, poll);
