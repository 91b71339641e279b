// Rows of traces against time, which can be dragged, zoomed and scrolled. Only the rows in sight are drawn.

import { h } from "./dom.js";
import * as format from "./format.js";
import { FONT, Plot, clamp, colours, ticks, timeTicks } from "./plot.js";

const AXIS_PX = 22;
const SHORTEST_S = 0.05;

/**
 * A row has a `label`, a `note`, `traces` of `{ series, colour, flip }`, a `shift` that is added to the axis's time, and
 * `under` and `over`, which paint marks. `view` has `start`, `end` and `gain`, and `zero` if the axis is in seconds.
 */
export class Section extends Plot {
  #rows = [];

  constructor(label, signal, view, { leastRow, longest = () => Infinity, moved = () => {}, grab, click, hover, twice }) {
    super(label, signal, () => this.draw());
    Object.assign(this, { view, leastRow, longest, moved });
    this.spacer = h("div");
    this.scroller = this.element.appendChild(h("div.rows", { onscroll: () => this.redraw() }, this.canvas, this.spacer));
    const pan = (event) => ({
      move: (x, y, dx, dy) => {
        if (event.pointerType === "mouse") this.scroller.scrollTop -= dy;
        if (dx) this.shift(-dx / (this.area.right - this.area.left));
      },
    });
    const placed = (listener) => (x, y) => listener?.(this.place(x, y));
    this.gestures({
      grab: (x, y, event) => this.area && (grab?.(this.place(x, y), event) ?? pan(event)),
      zoom: (factor, x, y, event) => {
        if (!this.area || x < this.area.left) return false;
        if (event.shiftKey) this.amplify(1 / factor);
        else this.zoom(factor, (x - this.area.left) / (this.area.right - this.area.left));
      },
      click: placed(click),
      hover: placed(hover),
      twice: placed(twice),
    });
  }

  get rows() {
    return this.#rows;
  }

  set rows(rows) {
    this.#rows = rows;
    if (this.area) this.layOut();
  }

  /** Gives each row its `top` and `height`, by its `weight`. */
  layOut() {
    const unit = Math.max(this.area.bottom / this.rows.reduce((sum, row) => sum + (row.weight ?? 1), 0), this.leastRow);
    let top = 0;
    for (const row of this.rows) top += Object.assign(row, { top, height: unit * (row.weight ?? 1) }).height;
    this.spacer.style.height = `${Math.max(Math.round(top) - this.area.bottom, 0)}px`;
  }

  /** The row and the time at a pixel, or null. */
  place(x, y) {
    const row = this.area && y < this.area.bottom && this.rows.findLast((each) => each.top <= y + this.scroller.scrollTop);
    return row ? { row, x, y, time: this.timeAt(row, x), onLabel: x < this.area.left, section: this } : null;
  }

  timeAt(row, x) {
    const { area, view } = this;
    return view.start + (row.shift ?? 0) + ((x - area.left) / (area.right - area.left)) * (view.end - view.start);
  }

  xAt(row, time) {
    const { area, view } = this;
    return area.left + ((time - (row.shift ?? 0) - view.start) / (view.end - view.start)) * (area.right - area.left);
  }

  shift(share) {
    const by = share * (this.view.end - this.view.start);
    this.show(this.view.start + by, this.view.end + by, true);
  }

  zoom(factor, share = 0.5) {
    const { start, end } = this.view;
    const span = clamp((end - start) * factor, SHORTEST_S, this.longest());
    this.show(start + share * (end - start - span), end - (1 - share) * (end - start - span), false);
  }

  amplify(factor) {
    this.view.gain = clamp(this.view.gain * factor, 0.2, 1000);
    this.redraw();
  }

  show(start, end, panned) {
    Object.assign(this.view, { start, end });
    this.moved(panned);
    this.redraw();
  }

  reveal(row) {
    if (this.area) this.scroller.scrollTop = clamp(this.scroller.scrollTop, row.top + row.height - this.area.bottom, row.top);
  }

  draw() {
    const { view, rows, width, height } = this;
    this.pen.font = `600 ${FONT}`;
    const wide = (words) => this.pen.measureText(words).width;
    const widest = Math.max(...rows.map((row) => Math.max(wide(row.label), 0.9 * wide(row.note ?? "±8.8K counts"))), 0);
    const area = (this.area = { left: Math.min(Math.ceil(widest) + 18, width / 3), top: 0, right: width - 8, bottom: height - AXIS_PX });
    const pixels = area.right - area.left;
    this.layOut();
    if (!rows.length) return;
    const zero = view.zero ?? 0;
    const labels = view.zero == null ? timeTicks(view.start, view.end, pixels) : ticks(view.start - zero, view.end - zero, pixels, 60);
    const title = view.title ?? `${format.date(view.start)} UTC`;
    this.pen.font = FONT;
    const clear = 8 + this.pen.measureText(title).width;
    const at = (time) => this.xAt({}, time + zero);
    this.axes(area, { ticks: labels.map(([time, words]) => [time, at(time) - 3.5 * words.length > clear ? words : ""]), at });
    this.text(title, 8, area.bottom + 10);
    for (const row of rows) {
      const top = row.top - this.scroller.scrollTop;
      if (top < area.bottom && top > -row.height) this.drawRow(row, top, row.height);
    }
  }

  drawRow(row, top, height) {
    const { area, view } = this;
    const [start, end] = [view.start, view.end].map((time) => time + (row.shift ?? 0));
    const sizes = row.traces.map(({ series }) => series?.measure(start, end));
    const peak = Math.max(...sizes.map((size) => size?.peak ?? 0), 0);
    const lane = { ...area, top: Math.max(top, 0), bottom: Math.min(top + height, area.bottom) };
    const middle = top + height / 2;
    this.clipped({ ...lane, left: 0, right: area.left }, () => {
      if (row.chosen) this.box(0, top, area.left, height, colours.chosen);
      const note = row.note ?? (peak ? `±${format.amplitude(peak / view.gain)} counts` : "");
      const twoLines = note && height >= 26;
      this.text(row.label, 10, middle - (twoLines ? 6 : 0), colours.ink, "left", true);
      if (twoLines) this.text(note, 10, middle + 6);
    });
    this.clipped(lane, () => {
      row.under?.(top, height);
      row.traces.forEach(({ series, colour, flip }, k) => {
        const scale = ((flip ? 1 : -1) * 0.47 * height * view.gain) / (peak || 1);
        if (sizes[k]) this.drawTrace(series, start, end, middle - sizes[k].mean * scale, scale, colour ?? colours.ink);
      });
      row.over?.(top, height);
    });
  }

  drawTrace(series, start, end, zero, scale, colour) {
    const { pen, area } = this;
    const perSecond = (area.right - area.left) / (end - start);
    Object.assign(pen, { lineWidth: 0.9, lineJoin: "bevel" });
    let doubtful = null;
    for (const [chunk, first, stop] of series.within(start, end)) {
      const { values } = chunk;
      const [x0, dx] = [area.left + (chunk.start - start) * perSecond, perSecond / chunk.rate];
      if (doubtful !== chunk.doubtful || !chunk.follows) {
        if (doubtful !== null) pen.stroke();
        pen.beginPath();
        doubtful = chunk.doubtful;
        pen.strokeStyle = doubtful ? colours.doubt : colour;
      }
      // Of the samples in one pixel only the least and the greatest can be seen.
      const step = Math.max(Math.floor(1 / dx), 1);
      for (let i = first - (first % step); i < stop; i += step) {
        let [low, high] = [i, i];
        for (let k = i + 1; k < i + step && k < values.length; k++) {
          if (values[k] < values[low]) low = k;
          if (values[k] > values[high]) high = k;
        }
        const [a, b] = low < high ? [low, high] : [high, low];
        pen.lineTo(x0 + a * dx, zero + values[a] * scale);
        if (b > a) pen.lineTo(x0 + b * dx, zero + values[b] * scale);
      }
    }
    if (doubtful !== null) pen.stroke();
  }
}
