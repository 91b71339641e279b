// Reviewing one event, or picking a new one: every edit goes to the server, which relocates and keeps it.

import { get, post } from "./api.js";
import { card, empty, fill, h, link, toast, tone } from "./dom.js";
import * as format from "./format.js";
import { MapPlot } from "./map.js";
import { colours } from "./plot.js";
import { Record } from "./record.js";
import { circle } from "./scatter.js";
import { inOrder, selected, selection } from "./selection.js";
import { store, watch } from "./store.js";
import { historyTable, originFacts, pickTable } from "./summary.js";

const KEYS = [
  ["P, S", "pick at the pointer"], ["Delete", "delete the chosen pick"], ["U, D, 0", "first motion up, down or unknown"],
  ["A, R", "accept or reject, and go on"], ["N, B", "next event, or back"], ["Z", "undo"], ["↑ ↓", "another station"],
  ["← →", "move the chosen pick by a sample"], ["F", "filter on or off"], ["Wheel", "zoom; with Shift, amplify"],
];

export function review(values, signal) {
  const wanted = values.get("id") ?? (values.has("start") ? null : (store.events.get(selection.chosen) ?? inOrder(selected())[0])?.id);
  if (wanted === undefined) {
    watch("events", signal, () => selected().length && dispatchEvent(new Event("hashchange")));
    const advice = [store.events.size ? "No event passes the catalogue's filters. " : "", "You can pick ", h("a", { href: "#catalogue?unlocated" }, "an unlocated detection"), " by hand."];
    return h("section.card.grow", empty("There is nothing to review", advice));
  }
  let event = null;
  let queue = Promise.resolve();
  const record = new Record(signal, edit, () => event && fill(picks, pickTable(event, record, edit)));
  const map = new MapPlot(signal, { content: paintMap, lit: ({ site }) => event.picks.some((pick) => pick.site === site && pick.used !== false) });
  map.element.classList.add("minimap");

  /** Jobs run in turn, so that each edit is made to the revision that the last one left. */
  const inTurn = (job) => (queue = queue.then(() => signal.aborted || job()).catch((error) => toast(error.message)));

  function show(fresh, isNew) {
    if (signal.aborted) return;
    event = fresh;
    record.show(event, isNew);
    if (event.id != null) history.replaceState(null, "", link("review", { id: (selection.chosen = event.id) }));
    fill(title, event.id ?? "New event");
    fill(status, event.status).className = `pill ${tone(event.status)}`;
    fill(origin, originFacts(event));
    fill(picks, pickTable(event, record, edit));
    fill(steps, historyTable(event, edit));
    if (isNew || document.activeElement !== comment) comment.value = event.comment;
    for (const control of [reject, comment]) control.disabled = event.id == null;
    accept.disabled = !event.origin;
    undo.disabled = !event.can_undo;
    if (isNew || map.view.fitted) map.fit([event.origin].filter(Boolean));
    map.redraw();
    count();
  }

  async function open(id) {
    try {
      show(await get("event", { id }), true);
    } catch (error) {
      if (event) throw error;
      fill(page[0], h("section.card.grow", empty("This event cannot be shown", [error.message, " ", h("a", { href: "#catalogue" }, "Go to the catalogue.")])));
      page[1].hidden = true;
    }
  }

  async function send(change) {
    try {
      show(await post("event", { id: event.id, revision: event.revision, edit: change }), false);
    } catch (error) {
      if (error.status === 409) show(await get("event", { id: event.id }), false);
      throw error;
    }
  }

  function edit(change) {
    const about = event;
    return inTurn(() => about && (about.id == null || about.id === event.id) && send(typeof change === "function" ? change() : change));
  }

  /** The catalogue's order, with this event in its place even if the filters leave it out. */
  function neighbours() {
    const own = store.events.get(event.id) ?? { id: event.id, time: event.window[0], ...event.origin };
    const events = inOrder([...selected().filter((each) => each.id !== own.id), own]);
    return [events, events.indexOf(own)];
  }

  function count() {
    if (!event) return;
    const [events, at] = neighbours();
    position.textContent = `${format.count(at + 1)} of ${format.count(events.length)}`;
    back.disabled = at === 0;
    next.disabled = at === events.length - 1;
  }

  async function move(by, last = "") {
    const [events, at] = neighbours();
    if (events[at + by]) await open(events[at + by].id);
    toast(last + (events[at + by] ? "" : ` This is the ${by > 0 ? "last" : "first"} event of the list.`));
  }

  const step = (by) => inTurn(() => event && move(by));
  const judge = (verdict) => inTurn(async () => {
    if (event?.id == null) return;
    if (event.status !== verdict) await send({ action: "verdict", verdict });
    await move(1, `${event.id} is ${verdict}.`);
  });

  function paintMap() {
    const { origin, automatic } = event;
    if (automatic && origin?.flags.includes("edited")) {
      map.ellipse(automatic, colours.faint, 1);
      circle(map.pen, ...map.pixel(automatic), 3, false);
    }
    if (!origin) return;
    map.ellipse(origin, colours.s, 1.3);
    map.pen.fillStyle = colours.s;
    circle(map.pen, ...map.pixel(origin), 3, true);
  }

  function nudge(by) {
    const { site, phase, station } = record;
    const current = () => event.picks.find((pick) => pick.site === site && pick.phase === phase);
    if (!current()) return record.near.shift(by / 4);
    edit(() => ({ action: "pick", site, phase, time: current().time + by / (station.channels[0]?.rate_hz ?? 100) }));
  }

  const pick = (phase) => (record.pointer ? record.pick(record.pointer, phase) : record.arm(phase));
  const motion = (polarity) => record.site && edit({ action: "polarity", site: record.site, polarity });
  const remove = () => (record.phase ? edit({ action: "delete", site: record.site, phase: record.phase }) : toast("Click a pick first."));
  const actions = {
    p: () => pick("P"), s: () => pick("S"), u: () => motion(1), d: () => motion(-1), 0: () => motion(0), delete: remove, backspace: remove,
    a: () => judge("accepted"), r: () => judge("rejected"), n: () => step(1), b: () => step(-1), z: () => edit({ action: "undo" }),
    arrowup: () => record.step(-1), arrowdown: () => record.step(1), arrowleft: () => nudge(-1), arrowright: () => nudge(1),
    f: () => record.filter.toggle.click(), escape: () => record.arm(null),
  };
  addEventListener("keydown", (press) => {
    const key = press.key?.toLowerCase();
    const isTyping = press.target.matches("textarea, input:not([type=checkbox])") || (press.target.matches("select") && key.startsWith("arrow"));
    const isOurs = !press.altKey && (key === "z" || !(press.ctrlKey || press.metaKey));
    if (!event || isTyping || !isOurs || !Object.hasOwn(actions, key)) return;
    press.preventDefault();
    if (!press.repeat || /^(arrowup|arrowdown)$/.test(key)) actions[key]();
  }, { signal });

  const keyed = (classes, words, key) => h(`button.${classes}`, { onclick: actions[key.toLowerCase()] }, words, " ", h("kbd", key));
  const [accept, reject, undo] = [keyed("good", "Accept", "A"), keyed("bad", "Reject", "R"), keyed("end", "Undo", "Z")];
  const [back, next] = [keyed("", "‹ Back", "B"), keyed("", "Next ›", "N")];
  const [title, status, position] = [h("h2", { id: "event" }), h("span", { id: "status" }), h("span.small.soft")];
  const [origin, picks, steps] = [h("div.body", { id: "origin" }), h("div.scroll", { id: "picks" }), h("div.scroll", { id: "history" })];
  const comment = h("textarea", {
    rows: 1, maxlength: 2000, placeholder: "Comment", "aria-label": "Comment", onchange: ({ target }) => edit({ action: "comment", comment: target.value }),
  });
  const page = [
    h("div.column", record.elements),
    h("div.column.side",
      h("section.card", h("div.bar", title, status), origin, h("div.body", comment, h("div.group", accept, reject, undo)),
        h("div.body", h("div.group.between", back, position, next))),
      h("section.card", map.element), h("section.card", picks), card("History", steps),
      h("details.card.keyboard", h("summary.bar", "Keys"), h("div.body", h("dl.facts", KEYS.map(([keys, words]) => [h("dt", keys), h("dd", words)]))))),
  ];

  if (wanted != null) inTurn(() => open(wanted));
  else {
    const [start, end] = ["start", "end"].map((key) => +values.get(key) || 0);
    const window = [start, Math.max(end, start + 1)];
    show({ id: null, revision: 0, status: "unlocated", comment: "", picks: [], stations: [], history: [], window }, true);
    record.arm("P");
  }
  let listed = null;
  watch("events", signal, () => {
    count();
    // The locator, or another analyst, has revised it.
    if (event && listed !== (listed = store.events.get(event.id)) && listed && !record.held) {
      inTurn(async () => {
        const fresh = await get("event", { id: event.id });
        if (JSON.stringify(fresh) === JSON.stringify(event)) return;
        const wasGrowing = event.status === "provisional";
        show(fresh, false);
        if (wasGrowing) record.load(fresh);
      });
    }
  });
  watch("site", signal, () => event && !record.series.size && record.show(event, true));
  return page;
}
