// Beside the record: the origin, the picks and the history of an event.

import { beachBall } from "./ball.js";
import { empty, h, table, toast } from "./dom.js";
import * as format from "./format.js";
import { Projection } from "./map.js";

const FLAGS = {
  depth_from_prior: "the picks do not resolve the depth", epicentre_from_prior: "the picks do not resolve the epicentre",
  depth_at_ground: "held at the ground", depth_fixed: "the depth is fixed", depth_at_limit: "at the greatest depth",
  many_outliers: "many picks are set aside", other_minima: "other places fit as well", outside_array: "outside the array",
  poor_fit: "the residuals exceed σ, so the errors are enlarged", not_converged: "the iteration did not settle", doubtful_time: "a pick's time is doubtful",
  provisional: "more picks may come, but not after an edit or a verdict",
  reviewed_early: "it was reviewed before the locator had finished",
};
const MOTIONS = { 1: ["↑", -1], "-1": ["↓", 0], 0: ["·", 1] }; // how each is shown, and what a click makes it

export function originFacts({ origin, automatic, reason, picks, status, mechanism }, edit) {
  if (status === "gone") return empty("The locator no longer has this event", "The history can bring back a revision of yours.");
  if (!origin) return empty(picks.length ? "No hypocentre" : "No picks yet", reason ? `There are ${reason}.`.replace("There are its", "Its") : "Choose Pick P or Pick S, and click each onset. Three picks give a first place.");
  const km = (value) => format.fixed(value, origin.major_km < 1 ? 2 : 1);
  const digits = origin.major_km < 1 ? 4 : 3;
  const facts = [
    ["Origin", `${format.moment(origin.time, 3)} ± ${format.fixed(origin.time_error_s, 2)} s`],
    ["Epicentre", `${format.latitude(origin.latitude, digits)} ${format.longitude(origin.longitude, digits)} ± ${km(origin.major_km)} km`],
    ["Depth", `${km(origin.depth_km)} ± ${km(origin.depth_error_km)} km below sea level`],
    ["Magnitude", format.magnitude(origin)],
    ["Fit", `rms ${format.fixed(origin.rms_s, 3)} s, ${origin.picks} picks, gap ${format.fixed(origin.gap_deg, 0)}°`],
    ["Grade", [origin.quality, h("span.soft", "; errors are 1 σ")]],
  ];
  if (mechanism) {
    const words = `${mechanism.planes.join(" or ")} ± ${format.fixed(mechanism.uncertainty_deg, 0)}°, grade ${mechanism.quality}`;
    facts.push(["Mechanism", [h("div", { title: "Strike, dip and rake" }, words), beachBall(mechanism)]]);
  }
  if (automatic && origin.flags.includes("edited")) {
    const plane = new Projection([automatic]);
    facts.push(["Moved", `${km(Math.hypot(plane.east(origin), plane.north(origin)))} km across, ${format.signed(origin.depth_km - automatic.depth_km, 2)} km down`]);
  }
  const remarks = origin.flags.split(" ").map((flag) => FLAGS[flag]).filter(Boolean).join("; ");
  const isOvertaken = origin.flags.includes("reviewed_early") && automatic && !automatic.flags.includes("provisional");
  return [
    h("dl.facts", facts.map(([name, value]) => [h("dt", name), h("dd", value)])),
    remarks ? h("p.small.warn", `${remarks[0].toUpperCase()}${remarks.slice(1)}.`) : null,
    isOvertaken && h("button", { onclick: () => edit({ action: "restore", to: 0 }) }, `Take the locator's final ${automatic.picks} picks instead`),
  ];
}

export function pickTable(event, record, edit) {
  const order = new Map(record.stations.map((station, k) => [station.site, k]));
  const row = ({ site, phase, polarity, uncertainty_s, residual_s, weight, used, remark, manual }) => {
    const name = `${phase} at ${format.site(site)}`;
    const [motion, next] = MOTIONS[polarity];
    const onchange = ({ target }) =>
      target.value >= 1e-4 && target.value <= 100 ? edit({ action: "uncertainty", site, phase, uncertainty_s: +target.value }) : toast("Give σ from 0.0001 to 100 s.");
    return h(`tr.${used === false ? "aside" : ""}.${site === record.site && (phase === record.phase || !record.phase) ? "chosen" : ""}`,
      { title: used === false && `Set aside: ${remark}`, onclick: ({ target }) => target.matches("input") || record.choose(site, phase) },
      h("td", format.site(site)), h(`td.${phase}`, { title: manual && "Made or changed by hand" }, phase, manual && "*"),
      h("td", phase === "P" && h("button.plain", { "aria-label": `First motion of ${name}`, onclick: () => edit({ action: "polarity", site, polarity: next }) }, motion)),
      h("td", h("input", { type: "number", step: "any", min: 0, value: uncertainty_s.toFixed(uncertainty_s < 0.005 ? 4 : 3), "aria-label": `Uncertainty of ${name}`, onchange })),
      h("td", residual_s == null ? "–" : format.signed(residual_s, 3)), h("td", format.fixed(weight, 2)),
      h("td", h("button.plain", { title: `Delete ${name}`, "aria-label": `Delete ${name}`, onclick: () => edit({ action: "delete", site, phase }) }, "×")));
  };
  const picks = event.picks.toSorted((a, b) => order.get(a.site) - order.get(b.site) || a.time - b.time);
  return picks.length ? table(["Pick", "", "Motion", "σ (s)", "Res. (s)", "Weight", ""], picks.map(row)) : null;
}

export function historyTable({ history, revision }, edit) {
  const row = (each) =>
    h("tr", { title: each.revision > 0 && `${format.moment(each.made)} UTC` }, h("td.soft", each.revision), h("td.wrap", each.action),
      h("td", each.revision < revision && h("button.plain.P", { onclick: () => edit({ action: "restore", to: each.revision }) }, "restore")));
  return h("table", h("tbody", history.toReversed().map(row)));
}
