// The catalogue's three linked plots: the map, a depth section, and magnitude against time.

import { button, h } from "./dom.js";
import * as format from "./format.js";
import { MapPlot, usedStations } from "./map.js";
import { Plot, colours, ticks, timeTicks } from "./plot.js";
import { circle, drawDots, nearest, spread, styleFor, triangle } from "./scatter.js";
import { selected, selection } from "./selection.js";

const MOST_ELLIPSES = 300;
const DEPTH_TO_90_PERCENT = 1.645;
const MOST_STEMS = 4000;
const LONGEST_S = 1e10;
const STRAYS = 0.01; // the share of the events that may lie outside a plot at first
const settings = { azimuth: 90, ellipses: true, view: null };
const located = (events) => events.filter((event) => event.latitude != null);
const padded = ([low, high], least) => [low, high].map((value, k) => value + (k ? 1 : -1) * Math.max(0.05 * (high - low), least));

/** `changed` is called when a plot has changed the selection. */
export function charts(signal, { choose, open, changed }) {
  let [events, style, brush, timeAt] = [[], styleFor([]), null, null];
  let [cut, isCutMoved] = [null, false]; // the section's limits along and down, in km

  /** Rings the chosen event. `errors` may add to that. */
  const marking = (errors) => (plot) => {
    const dot = events.length && plot.dots?.find(({ event }) => event.id === selection.chosen);
    if (!dot) return;
    plot.clipped(plot.area, () => {
      errors?.(dot);
      Object.assign(plot.pen, { strokeStyle: colours.ink, lineWidth: 2 });
      circle(plot.pen, dot.x, dot.y, style.radius(dot.event) + 3, false);
    });
  };

  function listeners(plot) {
    const at = (x, y) => nearest(plot().dots ?? [], x, y);
    return {
      click: (x, y) => choose(at(x, y)),
      twice: (x, y) => at(x, y) && open(at(x, y)),
      hover: (x, y) => {
        const event = at(x, y);
        plot().canvas.title = event ? `${format.moment(event.time)}, ${format.magnitude(event)}, ${format.fixed(event.depth_km, 1)} km deep` : "";
        plot().canvas.style.cursor = event ? "pointer" : "";
      },
    };
  }

  function paintMap(area) {
    const inside = ([x, y]) => x >= area.left && x <= area.right && y >= area.top && y <= area.bottom;
    const near = settings.ellipses ? events.filter((event) => inside(map.pixel(event))) : [];
    map.pen.globalAlpha = near.length > 40 ? 0.25 : 0.45;
    for (const event of near.length <= MOST_ELLIPSES ? near : []) map.ellipse(event, style.shades[style.shade(event)], 1);
    map.pen.globalAlpha = 1;
    tooMany.textContent = near.length > MOST_ELLIPSES ? "(zoom in)" : "";
    map.dots = drawDots(map, area, events, map.pixel, style);
    style.shades.forEach((shade, k) => map.box(area.right - 118 + 4 * k, area.bottom - 12, 4.3, 6, shade));
    style.depths.forEach((km, k) => map.text(`${format.fixed(km, 0)}${k ? " km" : ""}`, area.right - (k ? 6 : 122), area.bottom - 20, colours.ink, k ? "right" : "left"));
    map.text("depth", area.right - 76, area.bottom - 20, colours.soft, "center");
  }

  function paintSection(plot) {
    const area = { left: 48, top: 8, right: plot.width - 12, bottom: plot.height - 34 };
    const [sin, cos] = [Math.sin, Math.cos].map((part) => part((settings.azimuth * Math.PI) / 180));
    const along = (place) => map.projection.east(place) * sin + map.projection.north(place) * cos;
    const stations = usedStations();
    const range = (own, others) => padded(spread([...spread(events.map(own), STRAYS).slice(0, events.length), ...stations.map(others)]), 0.1);
    if (!isCutMoved) cut = [range(along, along), range((event) => event.depth_km, (station) => -station.elevation_m / 1000)];
    const [[left, right], [top, bottom]] = cut;
    Object.assign(plot, { area, pixelsPerKm: (area.bottom - area.top) / (bottom - top) });
    const xAt = (km) => area.left + ((km - left) / (right - left)) * (area.right - area.left);
    const yAt = (km) => area.top + ((km - top) / (bottom - top)) * (area.bottom - area.top);
    const stretch = (yAt(1) - yAt(0)) / (xAt(1) - xAt(0));
    plot.axes(area,
      { ticks: ticks(left, right, area.right - area.left, 55), at: xAt, title: `km towards ${settings.azimuth}°; depth drawn ×${+stretch.toPrecision(2)}, bar 90 %` },
      { ticks: ticks(top, bottom, area.bottom - area.top, 24), at: yAt, title: "Depth (km)" });
    plot.clipped({ ...area, top: 0 }, () => {
      for (const station of stations) triangle(plot.pen, xAt(along(station)), yAt(-station.elevation_m / 1000) - 3, colours.ink);
      plot.dots = drawDots(plot, area, events, (each) => [xAt(along(each)), yAt(each.depth_km)], style);
    });
  }

  function paintHistory(plot) {
    if (!events.length && (selection.start == null || selection.end == null)) return;
    const area = { left: 48, top: 8, right: plot.width - 12, bottom: plot.height - 34 };
    const whole = padded(spread(events.map((event) => event.time)), 10);
    const [start, end] = [selection.start ?? whole[0], selection.end ?? whole[1]];
    const sizes = events.map((event) => event.magnitude).filter((value) => value != null);
    const [least, most] = padded(spread(sizes), 0.3);
    bounds.textContent = events.length <= MOST_STEMS && events.some(format.isLowerBound) ? "A stem marks a lower bound. " : "";
    const unsized = sizes.length < events.length ? 14 : 0;
    const xAt = (time) => area.left + ((time - start) / (end - start)) * (area.right - area.left);
    const yAt = (size) => (size == null ? area.bottom - 7 : area.top + ((most - size) / (most - least)) * (area.bottom - unsized - area.top));
    const labels = [...(sizes.length ? ticks(least, most, area.bottom - area.top, 24) : []), ...(unsized ? [[null, "none"]] : [])];
    plot.axes(area,
      { ticks: timeTicks(start, end, area.right - area.left), at: xAt, title: `UTC, from ${format.date(start)}` },
      { ticks: labels.filter(([size]) => size == null || yAt(size) < area.bottom - 1.3 * unsized), at: yAt, title: "Magnitude" });
    if (brush) plot.box(brush[0], area.top, brush[1] - brush[0], area.bottom - area.top, colours.trigger);
    plot.clipped(area, () => {
      plot.dots = drawDots(plot, area, events, (event) => [xAt(event.time), yAt(event.magnitude)], style);
      for (const { event, x, y } of plot.dots.length <= MOST_STEMS ? plot.dots : []) {
        if (format.isLowerBound(event)) plot.line(x, y, x, y - style.radius(event) - 6, style.shades[style.shade(event)], 1.5);
      }
    });
    plot.area = area;
    timeAt = (x) => start + ((x - area.left) / (area.right - area.left)) * (end - start);
  }

  function limit() {
    const { area, projection } = map;
    const [[west, south], [east, north]] = area ? [map.kmAt(area.left, area.bottom), map.kmAt(area.right, area.top)] : [[], []];
    const between = (value, low, high) => value >= low && value <= high;
    const inside = (event) => event.latitude != null && between(projection.east(event), west, east) && between(projection.north(event), south, north);
    if (inView.checked || selection.inside) changed((selection.inside = inView.checked ? inside : null));
  }

  const map = new MapPlot(signal, { content: paintMap, moved: limit, ...listeners(() => map) });
  const section = new Plot("Depth section", signal, paintSection);
  const history = new Plot("Magnitude against time", signal, paintHistory);
  map.mark = marking(({ event }) => map.ellipse(event, colours.ink, 1.3));
  history.mark = marking();
  section.mark = marking(({ event, x, y }) => {
    const reach = DEPTH_TO_90_PERCENT * event.depth_error_km * section.pixelsPerKm;
    section.line(x, y - reach, x, y + reach, colours.ink, 1.3);
  });

  /** `change` is given each of the section's ranges, the pixel where it starts, its length in pixels, and 0 or 1. */
  function moveCut(change) {
    const { area } = section;
    if (!area) return;
    cut = [change(cut[0], area.left, area.right - area.left, 0), change(cut[1], area.top, area.bottom - area.top, 1)];
    isCutMoved = true;
    section.redraw();
  }

  const about = ([low, high], share, factor) => [low, high].map((end) => low + share * (high - low) + (end - low - share * (high - low)) * factor);
  section.gestures({
    ...listeners(() => section),
    grab: () => ({ move: (x, y, ...by) => moveCut(([low, high], first, pixels, k) => [low, high].map((end) => end - (by[k] / pixels) * (high - low))) }),
    zoom: (factor, ...at) => moveCut((range, first, pixels, k) => about(range, (at[k] - first) / pixels, factor)),
  });
  history.gestures({
    ...listeners(() => history),
    zoom(factor, x) {
      if (!timeAt) return;
      const { left, right } = history.area;
      const [start, end] = about([selection.start ?? timeAt(left), selection.end ?? timeAt(right)], (x - left) / (right - left), factor);
      if (end - start < LONGEST_S) changed(Object.assign(selection, { start: Math.floor(start), end: Math.ceil(end) }));
    },
    grab: (from) => timeAt && {
      move: (x) => history.redraw((brush = [from, x])),
      cancel: () => history.redraw((brush = null)),
      drop(x) {
        brush = null;
        changed(Object.assign(selection, { start: Math.floor(timeAt(Math.min(from, x))), end: Math.ceil(timeAt(Math.max(from, x))) }));
      },
    },
  });

  signal.addEventListener("abort", () => (settings.view = map.view));
  const redraw = () => [map, section, history].forEach((plot) => plot.redraw());
  const [tooMany, bounds] = [h("span"), h("span")];
  const inView = h("input", { type: "checkbox", checked: Boolean(selection.inside), onchange: limit });
  const set = (name, value) => {
    settings[name] = value;
    isCutMoved &&= name !== "azimuth";
    redraw();
  };
  const fit = () => map.fit(located(selected({ inside: null })), STRAYS);
  const element = h("div.plots",
    h("section.card", h("div.bar", h("h2", "Epicentres"),
      h("label.end", h("input", { type: "checkbox", checked: settings.ellipses, onchange: ({ target }) => set("ellipses", target.checked) }), "90 % ellipses", tooMany),
      h("label", inView, "Only these"), button("Fit", "Fit the map to the events", () => limit(fit((inView.checked = false))))), map.element),
    h("section.card", h("div.bar", h("h2", "Depth section"), h("label.end", "Azimuth",
      h("input", { type: "range", min: 0, max: 180, step: 5, value: settings.azimuth, oninput: ({ target }) => set("azimuth", +target.value) })),
      button("Fit", "Fit the section to the events", () => set("azimuth", settings.azimuth))), section.element),
    h("section.card", h("div.bar", h("h2", "Magnitude and time"), h("span.end.small.soft", bounds, "Drag to choose a time.")), history.element));

  return {
    element,
    redraw,
    remark: () => [map, section, history].forEach((plot) => plot.remark()),
    show(fresh) {
      events = located(fresh);
      style = styleFor(events);
      inView.checked = Boolean(selection.inside);
      const isFirst = !map.view;
      if (isFirst || (map.view.fitted && !inView.checked)) map.fit(events, STRAYS);
      if (isFirst && settings.view?.scale && (selection.inside || !settings.view.fitted)) map.view = { ...settings.view, fitted: null };
      redraw();
    },
  };
}
