// Events as dots: their size, their colour by depth, and finding one under the pointer.

import { colours, ramp } from "./plot.js";

const DEPTHS = [[250, 200, 60], [232, 120, 50], [190, 60, 110], [105, 70, 180], [45, 110, 200]];
const SHADES = 24;
const MANY = 4000; // more are drawn as plain squares, which is ten times as quick
const shades = Array.from({ length: SHADES }, (_, k) => `rgb(${ramp(DEPTHS, k / (SHADES - 1))})`);

/** The values at two shares of the way through, with no values `[0, 0]`. */
export function spread(values, share = 0) {
  const sorted = Float64Array.from(values).sort();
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
export function drawDots({ pen }, area, events, place, style, chosen) {
  const [dots, byShade] = [[], shades.map(() => [])];
  for (const event of events) {
    const [x, y] = place(event);
    if (!(x >= area.left && x <= area.right && y >= area.top && y <= area.bottom)) continue;
    dots.push({ event, x, y });
    byShade[style.shade(event)].push(dots.at(-1));
  }
  Object.assign(pen, { strokeStyle: colours.card, lineWidth: 0.7, globalAlpha: 0.85 });
  byShade.forEach((own, k) => {
    pen.fillStyle = shades[k];
    for (const { event, x, y } of own) {
      const radius = style.radius(event);
      if (dots.length > MANY) pen.fillRect(x - radius / 2, y - radius / 2, radius, radius);
      else circle(pen, x, y, radius, true);
    }
  });
  Object.assign(pen, { strokeStyle: colours.ink, lineWidth: 2, globalAlpha: 1 });
  if (chosen?.latitude != null) circle(pen, ...place(chosen), style.radius(chosen) + 3, false);
  return dots;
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
