// A beach ball with its first motions: the lower hemisphere, in equal areas. Compression is dark.

import { h } from "./dom.js";

const PIXELS = 260;
const RADIUS = PIXELS / 2 - 8;

export function beachBall({ tensor, motions, planes }) {
  const canvas = h("canvas.ball", { width: PIXELS, height: PIXELS, role: "img", "aria-label": `Beach ball of ${planes[0]}` });
  const pen = canvas.getContext("2d");
  const image = pen.createImageData(PIXELS, PIXELS);
  for (let k = 0; k < PIXELS ** 2; k++) {
    const [north, east] = [PIXELS / 2 - Math.floor(k / PIXELS), (k % PIXELS) - PIXELS / 2].map((pixels) => pixels / RADIUS);
    const squared = north ** 2 + east ** 2;
    if (squared > 1) continue;
    const ray = [north * Math.sqrt(2 - squared), east * Math.sqrt(2 - squared), 1 - squared];
    const strength = tensor.flatMap((row, i) => row.map((value, j) => value * ray[i] * ray[j])).reduce((a, b) => a + b);
    image.data.set(strength > 0 ? [86, 180, 233, 255] : [245, 247, 249, 255], 4 * k);
  }
  pen.putImageData(image, 0, 0);
  pen.lineWidth = 2;
  const circle = (x, y, radius, colour) => {
    pen.beginPath();
    pen.arc(PIXELS / 2 + x, PIXELS / 2 + y, radius, 0, 2 * Math.PI);
    pen.fillStyle = colour;
    pen.fill();
    pen.stroke();
  };
  circle(0, 0, RADIUS, "transparent");
  for (const [azimuth, takeoff, polarity] of motions) {
    const out = (takeoff > 90 ? -1 : 1) * RADIUS * Math.SQRT2 * Math.sin((Math.min(takeoff, 180 - takeoff) * Math.PI) / 360);
    circle(out * Math.sin((azimuth * Math.PI) / 180), -out * Math.cos((azimuth * Math.PI) / 180), 6, polarity > 0 ? "black" : "white");
  }
  return canvas;
}
