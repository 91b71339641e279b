// The tapes: levels, lock, speed and decoded time of those at work, and what came of the rest.

import { card, empty, h, refresh, tone } from "./dom.js";
import * as format from "./format.js";
import { clamp } from "./plot.js";
import { store, watch } from "./store.js";

const FLOOR_DB = -80;
const AT_WORK = {
  waiting: "Waiting for a signal. Start the tape.",
  capturing: "Capturing from the sound card",
  decoding: "Reading the time code",
  resampling: "Resampling into the archive",
  elsewhere: "With a worker, which reports when it is done",
};

export function tapes(values, signal) {
  const page = h("div.column.page");
  watch("status", signal, () => {
    const all = store.status.tapes;
    const done = all.filter((tape) => tape.stage === "done").length;
    if (!all.length) return refresh(page, h("section.card", empty("There are no tapes here", "`seisdeck digitize` shows them as it works.")));
    refresh(page, all.filter((tape) => tape.stage in AT_WORK).map(atWork), card(`${done} of ${format.plural(all.length, "tape")} done`, listed(all)));
  });
  return page;
}

function meter(classes, ...shares) {
  const bars = shares.map((share, k) => h(k ? "div.peak" : "div"));
  bars.forEach((bar, k) => (bar.style.width = `${(100 * clamp(shares[k], 0, 1)).toFixed(1)}%`));
  return h(`div.meter.${classes}`, bars);
}

const speed = (tape) => (tape.speed ? `${+tape.speed.toPrecision(4)} ×` : "–");

function atWork(tape) {
  const figure = (name, value, classes = "") => h("div", h("span.soft.small", name), h(`b.${classes}`, value));
  const level = ([name, peak, rms, clipped]) => [
    h("span", name), meter(clipped ? "bad" : "", 1 - rms / FLOOR_DB, 1 - peak / FLOOR_DB),
    h(clipped ? "span.bad" : "span.soft", clipped ? "clipping: turn it down" : `peak ${format.fixed(peak, 0)} dB, rms ${format.fixed(rms, 0)} dB`),
  ];
  const lock = tape.locked == null ? ["–"] : tape.locked ? ["locked", "good"] : ["no lock", "bad"];
  return h("section.card", h("div.bar", h("h2", `${tape.site}: ${tape.file}`), h("span.soft", AT_WORK[tape.stage])),
    h("div.body",
      h("div.figures", figure("Time code", ...lock), figure("Decoded time (recorder's clock)", tape.time || "–"), figure("Speed", speed(tape)),
        figure("In the capture", tape.capture_s ? format.duration(tape.capture_s) : "–"), tape.share > 0 && figure("Progress", `${Math.floor(100 * tape.share)} %`)),
      tape.share > 0 && meter("", tape.share), h("div.levels", (tape.levels ?? []).map(level))));
}

function listed(all) {
  const time = (text) => text?.slice(0, 19).replace("T", " ") ?? "–";
  const row = (tape) => [
    h("tr", h("td", tape.file), h("td.text", tape.site), h(`td.text.${tone(tape.stage)}`, tape.stage), h("td", time(tape.start)), h("td", time(tape.end)),
      h("td", speed(tape)), h("td", tape.lock == null ? "–" : `${format.fixed(100 * tape.lock, 1)} %`)),
    (tape.warnings ?? []).map((words) => h("tr", h(`td.wrap.small.${tape.stage === "failed" ? "bad" : "warn"}`, { colspan: 7 }, words))),
  ];
  const titles = ["Capture", "Station", "State", "From (UTC)", "To", "Speed", "In lock"].map((title, k) => h(k < 3 ? "th.text" : "th", title));
  return h("div.scroll", h("table", h("thead", h("tr", titles)), h("tbody", all.map(row))));
}
