// A day of one channel, half an hour to a line.

import { get } from "./api.js";
import { band, bandControl } from "./band.js";
import { button, choice, empty, h, link, toast } from "./dom.js";
import * as format from "./format.js";
import { Plot, clamp, colours, ticks } from "./plot.js";
import { repeat, store, watch } from "./store.js";

const DAY_S = 86400;
const LINE_S = 1800;
const FEWEST_LINES = 8;
const UNFILTERED_HZ = 0.01;
const NOISE_SHARE = 0.12; // of the space between lines
const MOST_LINES_CROSSED = 3;

export function drum(values, signal) {
  const { channels, mode } = store.site;
  if (!channels.length) {
    watch("site", signal, () => store.site.channels.length && dispatchEvent(new Event("hashchange")));
    return h("section.card.grow", empty("There are no waveforms yet", "A drum shows a day of any channel that has some."));
  }
  let channel = channels.find((each) => each.id === values.get("channel")) ?? channels.find((each) => each.component === "vertical") ?? channels[0];
  let day = Math.floor((format.parseMoment(values.get("day") ?? "") || (mode === "live" ? channel.end - 1 : channel.start + 60)) / DAY_S);
  let [shown, gain, asked, place] = [null, 1, 0, null];
  const plot = new Plot("Drum plot", signal, paint);

  async function load() {
    const [number, [low, high]] = [++asked, band()];
    history.replaceState(null, "", link("drum", { channel: channel.id, day: (dayInput.value = format.date(day * DAY_S)) }));
    try {
      const found = await get("drum", { channel: channel.id, day, highpass_hz: Math.max(low, UNFILTERED_HZ), lowpass_hz: high });
      if (number !== asked) return;
      const [lows, highs] = found.blocks.map((block) => block.raw);
      const swings = highs.map((value, k) => (value - lows[k]) / 2).filter((value) => value > 0).sort();
      shown = { ...found, day, lows, highs, step: 1 / found.blocks[0].rate, noise: swings[swings.length >> 2] ?? 1, flip: channel.downward };
      earlier.disabled = found.earlier == null;
      later.disabled = found.later == null;
      plot.say(highs.every(isNaN) && "No data on this day", "The arrows go to the nearest days that have some.");
    } catch (error) {
      plot.say("The drum cannot be drawn", error.message);
    }
    plot.redraw();
  }

  function paint({ pen, width, height }) {
    if (!shown) return;
    const { lows, highs, step, noise, flip } = shown;
    const perLine = LINE_S / step;
    const used = [highs.findIndex(isFinite), highs.findLastIndex(isFinite)].map((k) => Math.floor(Math.max(k, 0) / perLine));
    const lines = Math.max(used[1] - used[0] + 1, FEWEST_LINES);
    const first = Math.min(used[0], DAY_S / LINE_S - lines);
    const area = { left: 62, top: 6, right: width - 14, bottom: height - 36 };
    const [pitch, pixels] = [(area.bottom - area.top) / (lines + 1), area.right - area.left];
    const zero = shown.day * DAY_S + first * LINE_S;
    const xAt = (seconds) => area.left + (seconds / LINE_S) * pixels;
    const yAt = (line) => area.top + (line + 1) * pitch;
    const every = Math.ceil(16 / pitch / 2) * 2 - (pitch > 24);
    const hours = Array.from({ length: lines }, (_, k) => [k, format.clock(zero + k * LINE_S).slice(0, 5)]).filter(([k]) => (first + k) % every === 0);
    plot.axes(area, { ticks: ticks(0, 30, pixels, 50), at: (minutes) => xAt(60 * minutes), title: "Minutes" }, { ticks: hours, at: yAt, title: "UTC" });
    const scale = ((flip ? 1 : -1) * NOISE_SHARE * pitch * gain) / noise;
    const reach = MOST_LINES_CROSSED * pitch;
    plot.clipped(area, () => {
      for (let k = first * perLine; k < (first + lines) * perLine; k++) {
        if (isNaN(highs[k])) continue;
        const line = Math.floor(k / perLine) - first;
        const [a, b] = [lows[k], highs[k]].map((value) => yAt(line) + clamp(value * scale, -reach, reach));
        plot.box(xAt((k % perLine) * step), Math.min(a, b), pixels / perLine + 0.2, Math.max(Math.abs(a - b), 0.7), (first + line) % 2 ? colours.accent : colours.ink);
      }
    });
    Object.assign(pen, { fillStyle: colours.s, strokeStyle: colours.card, lineWidth: 1 });
    for (const { time, status } of store.events.values()) {
      if (time < zero || time >= zero + lines * LINE_S || status === "rejected") continue;
      pen.beginPath();
      pen.arc(xAt((time - zero) % LINE_S), yAt(Math.floor((time - zero) / LINE_S)) - Math.min(0.45 * pitch, 12), 3, 0, 7);
      pen.fill();
      pen.stroke();
    }
    place = (x, y) => zero + clamp(Math.round((y - area.top) / pitch - 1), 0, lines - 1) * LINE_S + clamp((x - area.left) / pixels, 0, 1) * LINE_S;
    const [low, high] = shown.band_hz.map((hz) => +hz.toPrecision(3));
    scaleNote.textContent = `Lines are ${format.amplitude(Math.abs(pitch / scale))} counts apart, ${high ? `from ${low} to ${high}` : `above ${low}`} Hz.`;
  }

  const amplify = (factor) => plot.redraw((gain = clamp(gain * factor, 1e-3, 100)));
  const go = (to) => (isFinite(to) ? load((day = to)) : toast(`Write a day like ${format.date(day * DAY_S)}.`));
  plot.gestures({ click: (x, y) => place && (location.hash = link("traces", { at: place(x, y) })), zoom: (factor) => amplify(1 / factor) });
  plot.canvas.style.cursor = "pointer";
  const dayInput = h("input", { size: 10, "aria-label": "Day (UTC)", onchange: ({ target }) => go(Math.floor(format.parseMoment(target.value) / DAY_S)) });
  const earlier = button("‹", "Earlier day", () => go(shown.earlier));
  const later = button("›", "Later day", () => go(shown.later));
  const scaleNote = h("span");
  const bar = h("div.bar",
    choice("Channel", channels.map(({ id }) => [id, id]), channel.id, (id) => load((channel = channels.find((each) => each.id === id)))),
    h("span.group", earlier, dayInput, later), bandControl(load),
    h("span.group.soft", "Gain", button("−", "Less gain", () => amplify(0.5)), button("+", "More gain", () => amplify(2))));
  watch("events", signal, () => plot.redraw());
  if (mode === "live") repeat(20000, signal, load);
  else load();
  return h("section.card.grow", bar, plot.element,
    h("div.bar.small.soft", h("span.key.S", "located event"), scaleNote, h("span.end", "Click to see every station at that time.")));
}
