// A row that shows a channel's power by time and frequency.

import { h } from "./dom.js";
import { clamp, ramp, ticks } from "./plot.js";

const RANGE_DB = 50;
const COLUMN_PX = 3;
const HEAT = [[12, 10, 40], [70, 25, 115], [165, 45, 110], [235, 110, 60], [250, 200, 90], [255, 252, 215]];
const palette = Array.from({ length: 256 }, (_, k) => [...ramp(HEAT, k / 255), 255]);

export function spectrogramRow(section, series, channel) {
  let [image, key] = [null, ""];
  const nyquist = channel.rate_hz / 2;
  return {
    label: `${channel.code} power`,
    note: "unfiltered",
    weight: 1.5,
    traces: [],
    under(top, height) {
      const { area, view } = section;
      const width = area.right - area.left;
      if (key !== (key = `${view.start} ${view.end} ${width}`)) image = drawn(series, view, Math.ceil(width / COLUMN_PX), channel.rate_hz);
      section.pen.drawImage(image, area.left, top, width, height);
      for (const [hz, words] of ticks(0.12 * nyquist, 0.9 * nyquist, 0.78 * height, 14)) {
        const y = top + height * (1 - hz / nyquist);
        section.line(area.left, y, area.left + 4, y, "#fff");
        section.text(`${words} Hz`, area.left + 7, y, "#fff");
      }
      for (let k = 0; k < 32; k++) section.box(area.right - 80 + k, top + 6, 1.2, 6, `rgb(${ramp(HEAT, k / 31)})`);
      section.text(`−${RANGE_DB}`, area.right - 84, top + 9, "#fff", "right");
      section.text("0 dB", area.right - 44, top + 9, "#fff");
    },
  };
}

function drawn(series, { start, end }, columns, rate) {
  const size = 2 ** clamp(Math.round(Math.log2(((end - start) * rate) / 20)), 5, 9);
  const spectra = Array.from({ length: columns }, (_, k) => series.spectrum(start + ((k + 0.5) / columns) * (end - start), size));
  const loudest = Math.max(...spectra.map((spectrum) => (spectrum ? Math.max(...spectrum) : -Infinity)));
  const pixels = new ImageData(columns, size / 2);
  spectra.forEach((spectrum, x) =>
    spectrum?.forEach((db, k) =>
      pixels.data.set(palette[Math.round(255 * clamp(1 + (db - loudest) / RANGE_DB, 0, 1)) || 0], 4 * ((size / 2 - 1 - k) * columns + x))));
  const canvas = h("canvas", { width: columns, height: size / 2 });
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  return canvas;
}
