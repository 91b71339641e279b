// The choice of filter, which all the views share.

import { h } from "./dom.js";
import { store } from "./store.js";

let chosen = null;
let isOn = true;

const corners = () => chosen ?? store.site.band_hz.map((hz) => +hz.toPrecision(2));

/** The high-pass and low-pass corners in Hz, with 0 for none. */
export const band = () => (isOn ? corners() : [0, 0]);

export function bandControl(changed) {
  const inputs = ["High-pass", "Low-pass"].map((name, k) =>
    h("input", { type: "number", min: 0, step: "any", value: corners()[k], "aria-label": `${name} corner, Hz`, onchange: read }),
  );
  const toggle = h("input", { type: "checkbox", checked: isOn, onchange: read });

  function read(event) {
    const [low, high] = inputs.map((input) => Math.max(+input.value || 0, 0));
    const crossed = high > 0 && high <= low;
    inputs.forEach((input) => input.setAttribute("aria-invalid", crossed));
    if (!crossed && event.target !== toggle) chosen = [low, high];
    isOn = toggle.checked ||= event.target !== toggle;
    changed();
  }

  return Object.assign(h("span.group.soft", h("label", toggle, "Filter"), inputs[0], "–", inputs[1], "Hz"), { toggle });
}
