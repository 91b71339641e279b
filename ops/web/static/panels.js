// Beside the traces: the newest events, the stations' health and the funnel.

import { card, empty, h, link, refresh, table, tone } from "./dom.js";
import * as format from "./format.js";
import { store, watch } from "./store.js";

const NEWEST = 8;

export function panels(signal) {
  const [events, stations, funnel] = ["newest", "stations", "funnel"].map((id) => h("div.scroll", { id }));
  const isLive = store.site.mode === "live";
  watch("events", signal, () => refresh(events, newest(isLive)));
  watch("status", signal, () => {
    refresh(stations, isLive ? health() : holdings());
    refresh(funnel, stages());
  });
  return [card("Newest events", events), card("Stations", stations), card(isLive ? "Funnel" : "Funnel of the last run", funnel)];
}

function newest(isLive) {
  const located = [...store.events.values()].filter((event) => event.latitude != null && event.status !== "rejected");
  if (!located.length) return empty("No event yet", isLive ? "Each appears here as it is located." : "The funnel says where they dropped out.");
  const row = (event) =>
    h("tr",
      h("td", h("a", { href: link("review", { id: event.id }), title: format.moment(event.time, 2) }, format.moment(event.time).slice(5))),
      h("td", format.magnitude(event)), h("td", `${format.fixed(event.depth_km, 1)} km`),
      h(`td.${tone(event.status)}`, event.status));
  return table(["Time (UTC)", "Size", "Depth", "Status"], located.sort((a, b) => b.time - a.time).slice(0, NEWEST).map(row));
}

function health() {
  const { stations } = store.status;
  if (!stations.length) return empty("No station has been heard", "`seisdeck check` tries each source.");
  const troubled = (each) => ["silent", "flat", "waiting"].includes(each.state);
  const row = (each) =>
    h("tr", { title: `Last heard ${format.duration(each.silence_s)} ago`.repeat(troubled(each)) },
      h("td", format.site(each.site)), h(`td.${tone(each.state)}`, each.state),
      h("td", each.latency_s == null ? "–" : format.duration(each.latency_s)),
      h(each.gaps ? "td.warn" : "td", each.gaps ? `${each.gaps}, ${format.duration(each.gap_s)}` : "0"),
      h(each.doubtful_time ? "td.doubt" : "td", each.end == null ? "–" : each.doubtful_time ? "doubtful" : "good"));
  return table(["Station", "State", "Latency", "Gaps", "Clock"], stations.toSorted((a, b) => troubled(b) - troubled(a)).map(row));
}

function holdings() {
  const bySite = Map.groupBy(store.site.channels, (each) => each.site);
  const row = (site) => {
    const own = bySite.get(site) ?? [];
    const [start, end] = [Math.min(...own.map((each) => each.start)), Math.max(...own.map((each) => each.end))];
    const cells = own.length ? [own.length, format.date(start), format.duration(end - start)] : [0, "–", "–"];
    return h("tr", [format.site(site), ...cells].map((cell) => h("td", cell)));
  };
  const sites = [...new Set([...bySite.keys(), ...store.site.stations.map((each) => each.site)])];
  return sites.length ? table(["Station", "Channels", "From", "Span"], sites.map(row)) : empty("No stations", "Serve it with --stations.");
}

function stages() {
  if (!store.status.funnel.length) return empty("None was kept", "`seisdeck process` leaves one.");
  const row = ([stage, count, dropped]) =>
    h("tr", h("td", stage), h("td", format.count(count)),
      h("td.wrap.small.soft", Object.entries(dropped).map(([reason, number]) => h("div", `${format.count(number)} ${reason}`))));
  const early = [...store.events.values()].filter((event) => event.status === "provisional").length;
  const note = store.site.mode === "live" && h("p.bar.small.soft", `${format.plural(early, "provisional event")} will count here once final.`);
  return [h("table", h("tbody", store.status.funnel.map(row))), note];
}
