// Traces with their triggers and picks: following the feeds, or at any time of the recording.

import { get, post } from "./api.js";
import { band, bandControl } from "./band.js";
import { button, choice, h, link, toast } from "./dom.js";
import * as format from "./format.js";
import { panels } from "./panels.js";
import { colours } from "./plot.js";
import { Section } from "./section.js";
import { seriesOf } from "./signal.js";
import { repeat, store, watch } from "./store.js";

const MOST_SAMPLES = 4e6;
const MOST_ROWS = 300;
const GLIDE_S = 0.6;
const FRAME_MS = 66;
const settings = { component: "vertical", search: "", span: null };

export function traces(values, signal) {
  const isLive = store.site.mode === "live";
  const span = () => (settings.span ??= 120 * Math.max(store.site.time_scale, 0.25));
  const view = { start: 0, end: span(), gain: 1 };
  let following = isLive && !values.has("at");
  let [channels, series, marks] = [[], new Map(), { triggers: new Map(), picks: new Map() }];
  let held = null; // the time that has been asked for, and while following the number of the next block
  let [isPlaced, stale] = [false, false]; // whether the marks are

  const longest = () => Math.min(MOST_SAMPLES / 1.5 / (channels.reduce((sum, each) => sum + each.rate_hz, 0) || 1), 43200);
  const pickAt = (place) => place && marks.picks.get(place.row.site)?.find(([, , time]) => Math.abs(section.xAt({}, time) - place.x) < 6);
  const section = new Section("Traces", signal, view, {
    leastRow: 26,
    longest,
    moved: (panned) => {
      settings.span = view.end - view.start;
      if (panned) setFollowing(false);
      stale ||= !following;
    },
    hover: (place) => (section.canvas.style.cursor = pickAt(place) ? "pointer" : ""),
    click: (place) => pickAt(place) && (location.hash = link("review", { id: pickAt(place)[3] })),
  });

  function setFollowing(on) {
    if (on !== following) held = null;
    following = on;
    follow.setAttribute("aria-pressed", on);
  }

  function centre(time) {
    setFollowing(false);
    section.show(time - span() / 2, time + span() / 2);
  }

  function rowOf(channel) {
    return {
      label: format.site(channel.id.replace("..", ".")),
      site: channel.site,
      get traces() {
        return [{ series: series.get(channel.id), flip: channel.downward }];
      },
      under(top, height) {
        for (const [, start, end] of marks.triggers.get(channel.id) ?? []) {
          const x = section.xAt({}, start);
          section.box(x, top + 1, Math.max(section.xAt({}, end) - x, 1), height - 2, colours.trigger);
        }
      },
      over(top, height) {
        for (const [, phase, time] of marks.picks.get(channel.site) ?? []) {
          const x = section.xAt({}, time);
          section.line(x, top + 2, x, top + height - 2, colours[phase], 1.5);
          section.tag(phase, x + (phase === "P" ? -3 : 3), top + 7, colours[phase], phase === "P" ? "right" : "left");
        }
      },
    };
  }

  function choose() {
    const all = store.site.channels;
    const named = all.filter((each) => each.id.toLowerCase().includes(settings.search.trim().toLowerCase()));
    const sited = new Set(named.filter((each) => each.component === settings.component).map((each) => each.site));
    const wanted = (each) => each.component === settings.component || (settings.component === "vertical" && !sited.has(each.site));
    const chosen = named.filter((each) => !settings.component || (each.component && wanted(each)));
    channels = chosen.slice(0, MOST_ROWS);
    more.textContent = chosen.length > MOST_ROWS ? `The first ${MOST_ROWS} of ${chosen.length} channels.` : "";
    section.rows = channels.map(rowOf);
    if (all.length && !isPlaced) {
      const start = Math.min(...all.map((each) => each.start));
      if (!following) centre(+(values.get("at") ?? start + span() / 2) || 0);
      isPlaced = true;
    }
    if (span() > longest()) section.zoom(1);
    held = null;
    explain();
    section.redraw();
  }

  function explain(error) {
    const { channels: all, indexing } = store.site;
    const blank = held && !following && ![...series.values()].some((each) => each.measure(view.start, view.end));
    if (error) section.say("The traces cannot be shown", error.message);
    else if (indexing) section.say("Indexing the waveform files", "This takes a moment for each month of data.");
    else if (!all.length && isLive) section.say("No data has come yet", "If none does, `seisdeck check` tries each source.");
    else if (!all.length && store.site.mode === "tapes") section.say("No tape is finished yet", "Each appears here once it is in the archive.");
    else if (!all.length) section.say("This result has no waveforms", "If you have some, serve it with --waveforms.");
    else if (!channels.length) section.say("No channel matches", "Clear the search, or show all components.");
    else if (blank) section.say("No data at this time", extent(all));
    else section.say();
  }

  /** Where the middle station's data ends, so that one wrong clock cannot move the view. */
  function newest() {
    const sending = store.status.stations.filter((each) => each.end != null && each.state !== "silent");
    const ends = (sending.length ? sending : store.site.channels).map((each) => each.end).sort((a, b) => a - b);
    return ends[ends.length >> 1];
  }

  async function load() {
    const ids = channels.map((each) => each.id);
    if (!ids.length) return;
    if (!held || view.start < held.start || (!following && view.end > held.end)) {
      const [margin, end] = [span() / 4, following ? newest() : view.end];
      const asked = (held = { start: end - span() - margin, end: end + margin });
      if (following) section.show(end - span(), end);
      if (following) asked.next = (await post("live", { channels: [] })).next;
      series = seriesOf((await post("waveforms", { channels: ids, start: asked.start, end: asked.end })).blocks, band());
    } else if (following) {
      const asked = held;
      const { blocks, next, missed } = await post("live", { channels: ids, after: asked.next });
      Object.assign(asked, { next, start: Math.max(asked.start, view.start - span() / 4) });
      seriesOf(blocks, band(), series).forEach((each) => each.forget(asked.start));
      if (missed) held = null;
    } else if (!stale) return;
    stale = false;
    if (!signal.aborted) history.replaceState(null, "", following ? "#traces" : link("traces", { at: ((view.start + view.end) / 2).toFixed(3) }));
    const found = await get("marks", { start: view.start - span() / 4, end: view.end + span() / 4 });
    marks = { triggers: Map.groupBy(found.triggers, (row) => row[0]), picks: Map.groupBy(found.picks, (row) => row[0]) };
    explain();
    section.redraw();
  }

  function glide() {
    const behind = following && held ? newest() - view.end : 0;
    if (!(Math.abs(behind) > span() / 4000)) return;
    const end = view.end + (Math.abs(behind) > span() ? behind : behind * (1 - Math.exp(-FRAME_MS / 1000 / GLIDE_S)));
    section.show(end - span(), end);
  }

  function jump({ target }) {
    const time = format.parseMoment(target.value);
    if (isNaN(time)) toast(`Write a time like ${format.moment(view.start)}.`);
    else centre(time);
  }

  const more = h("span");
  const follow = h("button", { hidden: !isLive, "aria-pressed": String(following), onclick: () => setFollowing(!following) }, "Follow");
  const components = [["vertical", "vertical"], ["horizontal", "horizontal"], ["", "all"]];
  const search = ({ target }) => choose((settings.search = target.value));
  const bar = h(
    "div.bar",
    h("span.group", follow,
      button("‹", "Earlier", () => section.shift(-0.75)), button("›", "Later", () => section.shift(0.75)),
      button("−", "Zoom out", () => section.zoom(2)), button("+", "Zoom in", () => section.zoom(0.5))),
    h("input", { placeholder: "Go to time (UTC)", "aria-label": "Go to time", size: 16, onchange: jump }),
    choice("Show", components, settings.component, (value) => choose((settings.component = value))),
    h("input", { type: "search", placeholder: "Channel", "aria-label": "Channel", size: 8, value: settings.search, oninput: search }),
    bandControl(() => section.redraw(series.forEach((each) => each.setBand(band())))),
    h("button.end", { onclick: () => (location.hash = link("review", { start: view.start, end: view.end })) }, "Pick here"),
  );
  const key = h("div.bar.small.soft", h("span.key.trigger", "triggered"), h("span.key.P", "P pick"), h("span.key.S", "S pick"),
    h("span.key.doubt", "doubtful time"), more, h("span.end.keyboard", "Drag to move. The wheel zooms, and with Shift amplifies."));

  watch("site", signal, choose);
  watch("events", signal, () => (stale = true));
  repeat(isLive ? 300 : 100, signal, () => load().catch(async (error) => {
    explain(error, (held = null));
    await new Promise((done) => setTimeout(done, 2000));
  }));
  if (isLive) repeat(FRAME_MS, signal, glide);
  return [h("div.column", h("section.card.grow", bar, section.element, key)), h("div.column.side", panels(signal))];
}

function extent(channels) {
  const [start, end] = [Math.min(...channels.map((each) => each.start)), Math.max(...channels.map((each) => each.end))];
  return `The recording runs from ${format.moment(start)} to ${format.moment(end)}.`;
}
