// Which events the analyst is looking at, and in what order. The catalogue sets it, and the review steps through it.

import { store } from "./store.js";

const STATUSES = {
  standing: (status) => status !== "rejected",
  open: (status) => status !== "accepted" && status !== "rejected",
};
export const NO_FILTER = { text: "", start: null, end: null, least: null, top: null, bottom: null, quality: "D", status: "standing", inside: null };
export const selection = { ...NO_FILTER, sort: "time", descending: false, chosen: null };

export function selected(ignoring = {}) {
  const { text, start, end, least, top, bottom, quality, status, inside } = { ...selection, ...ignoring };
  const hasStatus = STATUSES[status] ?? ((own) => !status || own === status);
  const within = (value, low, high) => (low == null || (value != null && value >= low)) && (high == null || (value != null && value <= high));
  const events = [];
  for (const event of store.events.values()) {
    const fits = hasStatus(event.status) && within(event.time, start, end) && within(event.magnitude, least) && within(event.depth_km, top, bottom);
    if (fits && event.quality <= quality && event.id.includes(text) && (!inside || inside(event))) events.push(event);
  }
  return events;
}

/** What has no value comes last, either way round. */
export function inOrder(rows, key = selection.sort, descending = selection.descending) {
  const sign = descending ? -1 : 1;
  const keyed = rows.filter((row) => row[key] != null).map((row) => ({ value: row[key], time: row.time, row }));
  keyed.sort((a, b) => (a.value < b.value ? -sign : a.value > b.value ? sign : a.time - b.time));
  return keyed.map(({ row }) => row).concat(rows.filter((row) => row[key] == null));
}
