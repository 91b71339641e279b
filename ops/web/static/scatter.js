// Events as dots: their size, their colour by depth, and finding one under the pointer.

import { h } from "./dom.js";
import { colours, ramp } from "./plot.js";

const DEPTHS = [[250, 200, 60], [232, 120, 50], [190, 60, 110], [105, 70, 180], [45, 110, 200]];
const SHADES = 24;
const MANY = 4000; // more are drawn as squares, straight into the pixels
const triples = Array.from({ length: SHADES }, (_, k) => ramp(DEPTHS, k / (SHADES - 1)));
const shades = triples.map((triple) => `rgb(${triple})`);
const packed = new Uint32Array(Uint8Array.from(triples.flatMap((triple) => [...triple, 255])).buffer);

/** The values at a share of the way in from each end, with no values `[0, 0]`. */
export function spread(values, share = 0) {
  if (!share && values.length) return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  const step = Math.ceil(values.length / MANY);
  const sorted = Float64Array.from(values.filter((_, k) => k % step === 0)).sort();
  const k = Math.floor(share * sorted.length);
  return sorted.length ? [sorted[k], sorted[sorted.length - 1 - k]] : [0, 0];
}

/** How these events are to be drawn. */
export function styleFor(events) {
  const [top, bottom] = spread(events.map((event) => event.depth_km), 0.02);
  const [least, most] = spread(events.map((event) => event.magnitude).filter((value) => value != null));
  const [depths, crowd] = [[Math.floor(top), Math.max(Math.ceil(bottom), Math.floor(top) + 1)], events.length > 1000 ? 0.55 : 1];
  return {
    depths,
    shades,
    shade: (event) => Math.min(Math.max(Math.floor((SHADES * (event.depth_km - depths[0])) / (depths[1] - depths[0])), 0), SHADES - 1),
    radius: (event) => crowd * (event.magnitude == null ? 3.5 : 4.5 + (4 * (event.magnitude - (least + most) / 2)) / Math.max(most - least, 2)),
  };
}

/** `place` gives an event's pixel. Gives what was drawn, as `{ event, x, y }`. */
export function drawDots(plot, area, events, place, style) {
  const [dots, { pen }] = [[], plot];
  for (const event of events) {
    const [x, y] = place(event);
    if (x >= area.left && x <= area.right && y >= area.top && y <= area.bottom) dots.push({ event, x, y });
  }
  if (dots.length > MANY) pen.drawImage(stippled(plot, dots, style), 0, 0, plot.width, plot.height);
  Object.assign(pen, { strokeStyle: colours.card, lineWidth: 0.7, globalAlpha: 0.85 });
  for (const { event, x, y } of dots.length > MANY ? [] : dots) {
    pen.fillStyle = shades[style.shade(event)];
    circle(pen, x, y, style.radius(event), true);
  }
  pen.globalAlpha = 1;
  return dots;
}

function stippled({ canvas: { width, height } }, dots, style) {
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  for (const { event, x, y } of dots) {
    const [size, colour] = [Math.round(0.8 * style.radius(event) * devicePixelRatio), packed[style.shade(event)]];
    const first = Math.round(y * devicePixelRatio - size / 2) * width + Math.round(x * devicePixelRatio - size / 2);
    for (let row = 0; row < size; row++) for (let k = 0; k < size; k++) pixels[first + row * width + k] = colour;
  }
  const canvas = h("canvas", { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

export function circle(pen, x, y, radius, filled) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  if (filled) pen.fill();
  pen.stroke();
}

export function triangle(pen, x, y, colour) {
  pen.fillStyle = colour;
  pen.beginPath();
  [[0, -6], [5.5, 4], [-5.5, 4]].forEach(([dx, dy]) => pen.lineTo(x + dx, y + dy));
  pen.fill();
}

export function nearest(dots, x, y) {
  let [best, least] = [null, 144];
  for (const dot of dots) {
    const square = (dot.x - x) ** 2 + (dot.y - y) ** 2;
    if (square < least) [best, least] = [dot.event, square];
  }
  return best;
}
