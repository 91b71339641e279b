// A map of stations and epicentres, in kilometres east and north of the array's middle.

import * as format from "./format.js";
import { Plot, clamp, colours, roundStep, ticks } from "./plot.js";
import { spread, triangle } from "./scatter.js";
import { store } from "./store.js";

const KM_PER_DEGREE = 111.195;
export const TO_90_PERCENT = 2.146; // from one standard deviation, for an ellipse
const MOST_NAMED = 60;

export class Projection {
  constructor(places) {
    const [first = { latitude: 0, longitude: 0 }] = places;
    const middle = (values) => spread(values, 0.499)[0];
    this.latitude = middle(places.map((each) => each.latitude));
    this.longitude = first.longitude + middle(places.map((each) => format.wrapped(each.longitude - first.longitude)));
    this.eastKm = KM_PER_DEGREE * Math.max(Math.cos((this.latitude * Math.PI) / 180), 0.01);
  }

  east = ({ longitude }) => format.wrapped(longitude - this.longitude) * this.eastKm;
  north = ({ latitude }) => (latitude - this.latitude) * KM_PER_DEGREE;
}

export const usedStations = () => (store.site.stations.some((each) => each.used) ? store.site.stations.filter((each) => each.used) : store.site.stations);

export class MapPlot extends Plot {
  /** `content` paints within the frame, and `moved` hears of each pan or zoom. */
  constructor(signal, { content, moved = () => {}, lit = () => true, ...listeners }) {
    super("Map", signal, () => this.draw(content, lit));
    const change = (values) => this.redraw(moved(Object.assign(this.view, values, { fitted: null })));
    this.gestures({
      ...listeners,
      grab: () => this.area && {
        move: (x, y, dx, dy) => change({ east: this.view.east - dx / this.view.scale, north: this.view.north + dy / this.view.scale }),
      },
      zoom: (factor, x, y) => {
        if (!this.area) return;
        const [[east, north], scale] = [this.kmAt(x, y), clamp(this.view.scale / factor, 0.02, 2e4)];
        const kept = this.view.scale / scale;
        change({ scale, east: east + (this.view.east - east) * kept, north: north + (this.view.north - north) * kept });
      },
    });
  }

  /** Show these places, at any size of the plot, until it is moved. */
  fit(places, share = 0) {
    const stations = usedStations();
    const projection = new Projection(stations.length ? stations : places);
    if (projection.latitude !== this.projection?.latitude || projection.longitude !== this.projection.longitude) {
      Object.assign(this, { projection, shapes: shapesOf(store.map, projection) });
    }
    const range = (along) => spread([...spread(places.map(along), share).slice(0, places.length), ...stations.map(along)]);
    this.view = { fitted: [range(projection.east), range(projection.north)] };
    this.redraw();
  }

  pixel = (place) => [
    (this.area.left + this.area.right) / 2 + (this.projection.east(place) - this.view.east) * this.view.scale,
    (this.area.top + this.area.bottom) / 2 - (this.projection.north(place) - this.view.north) * this.view.scale,
  ];

  kmAt(x, y) {
    const { area, view } = this;
    return [view.east + (x - (area.left + area.right) / 2) / view.scale, view.north - (y - (area.top + area.bottom) / 2) / view.scale];
  }

  ellipse(event, colour, width) {
    const { pen, view } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.beginPath();
    const [major, minor] = [event.major_km, event.minor_km].map((km) => TO_90_PERCENT * km * view.scale);
    pen.ellipse(...this.pixel(event), minor, major, (event.azimuth_deg * Math.PI) / 180, 0, 2 * Math.PI);
    pen.stroke();
  }

  draw(content, lit) {
    if (!this.view) return;
    const { view, projection, pen } = this;
    const area = (this.area = { left: 58, top: 4, right: this.width - 10, bottom: this.height - 22 });
    const [width, height] = [area.right - area.left, area.bottom - area.top];
    if (view.fitted) {
      const [[west, east], [south, north]] = view.fitted;
      const scale = Math.min(Math.max(width - 70, 30) / Math.max(east - west, 0.2), Math.max(height - 50, 20) / Math.max(north - south, 0.2));
      Object.assign(view, { east: (west + east) / 2, north: (south + north) / 2, scale });
    }
    const [[west, south], [east, north]] = [this.kmAt(area.left, area.bottom), this.kmAt(area.right, area.top)];
    const longitudes = [west, east].map((km) => projection.longitude + km / projection.eastKm);
    const latitudes = [south, north].map((km) => clamp(projection.latitude + km / KM_PER_DEGREE, -90, 90));
    this.clipped(area, () => this.drawShapes());
    this.axes(area,
      { ticks: ticks(...longitudes, width, 70, format.longitude), at: (longitude) => this.pixel({ longitude })[0] },
      { ticks: ticks(...latitudes, height, 45, format.latitude), at: (latitude) => this.pixel({ latitude })[1] });
    this.clipped(area, () => {
      content(area);
      this.drawStations(lit);
    });
    const km = roundStep(40 / view.scale);
    this.line(area.left + 8, area.bottom - 8, area.left + 8 + km * view.scale, area.bottom - 8, colours.ink, 2);
    this.text(km < 1 ? `${Math.round(1000 * km)} m` : `${km} km`, area.left + 8, area.bottom - 17, colours.ink);
    pen.strokeStyle = colours.line;
    pen.lineWidth = 1;
    pen.strokeRect(area.left + 0.5, area.top + 0.5, width, height);
  }

  /** A name is left out where it would cover another. */
  drawStations(lit) {
    const [named, places] = [[], usedStations().map(this.pixel)];
    for (const station of usedStations()) {
      const [x, y] = this.pixel(station);
      const name = station.site.slice(station.site.indexOf(".") + 1);
      triangle(this.pen, x, y, lit(station) ? colours.ink : colours.faint);
      const covers = (at, half) => ([a, b]) => Math.abs(a - x) < 3.5 * name.length + half && Math.abs(b - at) < 11;
      const at = named.length < MOST_NAMED && [y + 12, y - 13].find((at) => !named.some(covers(at, 18)) && !places.some(covers(at, 5)));
      if (!at) continue;
      named.push([x, at]);
      this.tag(name, x, at, colours.soft, "center", false);
    }
  }

  drawShapes() {
    const { pen, view } = this;
    pen.translate(...this.pixel(this.projection));
    pen.scale(view.scale, -view.scale);
    for (const { path, isArea, isWater } of this.shapes) {
      Object.assign(pen, { fillStyle: isWater ? colours.water : colours.land, globalAlpha: isWater ? 0.1 : 1 });
      if (isArea) pen.fill(path, "evenodd");
      Object.assign(pen, { strokeStyle: isWater ? colours.water : colours.coast, lineWidth: 0.8 / view.scale, globalAlpha: isWater ? 0.45 : 1 });
      pen.stroke(path);
    }
  }
}

/** Paths in kilometres. A feature with a depth, or an elevation below zero, is water. */
function shapesOf(node, projection, isWater = false) {
  if (!node) return [];
  const values = Object.entries(node.properties ?? {});
  isWater ||= values.some(([name, value]) => (/depth/i.test(name) && value) || (/^(elev|z$|height|contour)/i.test(name) && value < 0));
  const parts = node.features ?? node.geometries ?? (node.geometry && [node.geometry]);
  if (Array.isArray(parts)) return parts.flatMap((part) => shapesOf(part, projection, isWater));
  const [path, isArea] = [new Path2D(), /Polygon/.test(node.type)];
  const trace = (points) => {
    if (!Array.isArray(points?.[0])) return;
    if (Array.isArray(points[0][0])) return points.forEach(trace);
    const [west, east] = spread(points.map((point) => point?.[0]));
    const turns = 360 * Math.round(((west + east) / 2 - projection.longitude) / 360);
    points.forEach((point, k) =>
      path[k ? "lineTo" : "moveTo"]((point?.[0] - turns - projection.longitude) * projection.eastKm, projection.north({ latitude: point?.[1] })));
  };
  if (!/Point/.test(node.type)) trace(node.coordinates);
  return [{ path, isArea, isWater }];
}
