// A canvas that redraws itself, with axes, colours and gestures.

import { empty, h } from "./dom.js";
import * as format from "./format.js";
import { watch } from "./store.js";

export const FONT = "11px system-ui, sans-serif";
export const colours = {};
const NAMES = ["card", "line", "grid", "ink", "soft", "faint", "accent", "chosen", "p", "s", "trigger", "doubt", "land", "coast", "water", "bad"];
const STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const SLIP_PX = 4;

export function readColours() {
  const style = getComputedStyle(document.documentElement);
  for (const name of NAMES) colours[name] = style.getPropertyValue(`--${name}`).trim();
  Object.assign(colours, { P: colours.p, S: colours.s });
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Red, green and blue at a share of the way through evenly spaced stops. */
export function ramp(stops, share) {
  const at = clamp(share, 0, 0.9999) * (stops.length - 1);
  const k = Math.floor(at);
  return stops[k].map((value, i) => Math.round(value + (stops[k + 1][i] - value) * (at - k)));
}

export function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].find((step) => step * decade >= least * 0.999) * decade;
}

/** Pairs of a value and its label, about `spacing` pixels apart. */
export function ticks(low, high, pixels, spacing, label = format.fixed, step = roundStep(((high - low) * spacing) / pixels)) {
  const digits = Math.max(-Math.floor(Math.log10(step) + 1e-9), 0);
  const [first, last] = [Math.ceil(low / step), Math.floor(high / step)];
  return Array.from({ length: clamp(last - first + 1 || 0, 0, 200) }, (_, k) => [(first + k) * step, label((first + k) * step, digits)]);
}

export function timeTicks(start, end, pixels) {
  const least = ((end - start) * 85) / pixels;
  const step = least < 1 ? roundStep(least) : (STEPS_S.find((each) => each >= least) ?? 86400 * roundStep(least / 86400));
  const label = (time, digits) =>
    step >= 60 && time % 86400 === 0 ? format.date(time) : format.clock(time, Math.min(digits, 3)).slice(0, step >= 60 ? 5 : 12);
  return ticks(start, end, pixels, 0, label, step);
}

export class Plot {
  /** `paint` is called with the plot whenever it has changed. */
  constructor(label, signal, paint) {
    this.canvas = h("canvas", { role: "img", "aria-label": label });
    this.element = h("div.plot", this.canvas);
    this.pen = this.canvas.getContext("2d");
    this.paint = paint;
    const observer = new ResizeObserver(() => this.redraw());
    observer.observe(this.canvas);
    signal.addEventListener("abort", () => observer.disconnect());
    watch("theme", signal, () => this.redraw());
  }

  redraw() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      const { clientWidth: width, clientHeight: height } = this.canvas;
      if (width < 100 || height < 40) return;
      Object.assign(this, { width, height });
      Object.assign(this.canvas, { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) });
      this.pen.scale(devicePixelRatio, devicePixelRatio);
      this.paint(this);
      if (this.mark) this.keep();
      this.mark?.(this);
    });
  }

  /** Paint only `mark` again, over a copy of the rest. */
  remark() {
    if (this.frame || !this.kept) return this.redraw();
    this.pen.clearRect(0, 0, this.width, this.height);
    this.pen.drawImage(this.kept, 0, 0, this.width, this.height);
    this.mark(this);
  }

  keep() {
    this.kept = h("canvas", { width: this.canvas.width, height: this.canvas.height });
    this.kept.getContext("2d").drawImage(this.canvas, 0, 0);
  }

  /** Words over the plot; with none, they are taken away. */
  say(what, advice) {
    this.notice?.remove();
    this.notice = what ? this.element.appendChild(empty(what, advice)) : null;
  }

  text(words, x, y, colour = colours.soft, align = "left", bold = false) {
    Object.assign(this.pen, { fillStyle: colour, textAlign: align, textBaseline: "middle", font: (bold ? "600 " : "") + FONT });
    this.pen.fillText(words, x, y);
  }

  /** Words that can be read over a trace. */
  tag(words, x, y, colour, align, bold = true) {
    Object.assign(this.pen, { strokeStyle: colours.card, lineWidth: 3, lineJoin: "round", textAlign: align, textBaseline: "middle", font: (bold ? "600 " : "") + FONT });
    this.pen.strokeText(words, x, y);
    this.text(words, x, y, colour, align, bold);
  }

  line(x0, y0, x1, y1, colour, width = 1, dashes = []) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.setLineDash(dashes);
    pen.beginPath();
    pen.moveTo(x0, y0);
    pen.lineTo(x1, y1);
    pen.stroke();
    pen.setLineDash([]);
  }

  box(x, y, width, height, colour) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(x, y, width, height);
  }

  clipped({ left, top, right, bottom }, paint) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(left, top, right - left, bottom - top);
    this.pen.clip();
    paint();
    this.pen.restore();
  }

  /** A grid with labels. Each axis has `ticks`, `at`, which turns a value into a pixel, and perhaps a `title`. */
  axes({ left, top, right, bottom }, across, up) {
    for (const [value, label] of across.ticks) {
      const x = Math.round(across.at(value)) + 0.5;
      this.line(x, top, x, bottom, colours.grid);
      if (x < this.width - 3 * label.length) this.text(label, x, bottom + 10, colours.soft, "center");
    }
    for (const [value, label] of up?.ticks ?? []) {
      const y = Math.round(up.at(value)) + 0.5;
      this.line(left, y, right, y, colours.grid);
      this.text(label, left - 5, Math.max(y, 6), colours.soft, "right");
    }
    this.line(left, bottom + 0.5, right, bottom + 0.5, colours.line);
    if (across.title) this.text(across.title, (left + right) / 2, bottom + 24, colours.soft, "center");
    if (!up?.title) return;
    this.pen.save();
    this.pen.rotate(-Math.PI / 2);
    this.text(up.title, -(top + bottom) / 2, 12, colours.soft, "center");
    this.pen.restore();
  }

  /**
   * `grab(x, y)` gives what a drag from there does: `{ move(x, y, dx, dy), drop(x, y) }`. A press that does not move is
   * a `click`. `zoom(factor, x, y, event)` may return false to let the wheel scroll. `hover` is given nothing on leaving.
   */
  gestures({ grab, click, zoom, hover, twice }) {
    const { canvas } = this;
    const fingers = new Map();
    let press = null;
    const spread = () => Math.hypot(...[0, 1].map((k) => [...fingers.values()].reduce((a, b, i) => a + (i ? -b[k] : b[k]), 0)));
    canvas.onpointerdown = (event) => {
      if (event.button) return;
      const at = [event.offsetX, event.offsetY];
      fingers.set(event.pointerId, at);
      canvas.setPointerCapture(event.pointerId);
      press?.drag?.cancel?.();
      press = fingers.size === 1 ? { at, drag: grab?.(...at, event), moved: false } : null;
    };
    canvas.onpointermove = (event) => {
      const [x, y, last] = [event.offsetX, event.offsetY, fingers.get(event.pointerId)];
      if (!last) return hover?.(x, y);
      if (press && !(press.moved ||= Math.hypot(x - press.at[0], y - press.at[1]) > (press.drag?.slip ?? SLIP_PX))) return;
      const before = spread();
      fingers.set(event.pointerId, [x, y]);
      if (fingers.size === 2) zoom?.(before / Math.max(spread(), 1), x, y, event);
      else press?.drag?.move(x, y, x - last[0], y - last[1]);
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => {
      fingers.delete(event.pointerId);
      hover?.(...(event.pointerType === "mouse" ? [event.offsetX, event.offsetY] : []));
      if (event.type === "pointercancel") press?.drag?.cancel?.();
      else if (press?.moved) press.drag?.drop?.(event.offsetX, event.offsetY);
      else if (press) click?.(...press.at);
      press = null;
    };
    this.cancelDrag = () => {
      press?.drag?.cancel?.();
      press = null;
    };
    canvas.onpointerleave = () => hover?.();
    canvas.ondblclick = (event) => twice?.(event.offsetX, event.offsetY);
    const turned = (event) => {
      const pixels = clamp((event.deltaY || (event.shiftKey ? event.deltaX : 0)) * (event.deltaMode ? 30 : 1), -200, 200);
      if (zoom && zoom(Math.exp(pixels / 400), event.offsetX, event.offsetY, event) !== false) event.preventDefault();
    };
    canvas.addEventListener("wheel", turned, { passive: false });
  }
}
