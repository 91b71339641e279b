// How other programs get at this result.

import { card, h } from "./dom.js";

export function services() {
  const root = (location.origin + location.pathname).replace(/\/$/, "");
  const example = (route, words) => h("p", h("a", { href: route }, `/${route}`), h("span.soft", ` ${words}`));
  const code = [
    "from obspy.clients.fdsn import Client", "", `client = Client("${root}")  # with a token: user="me", password=TOKEN`,
    "events = client.get_events(includearrivals=True)", 'inventory = client.get_stations(level="channel")',
    "time = events[0].preferred_origin().time", 'stream = client.get_waveforms("*", "*", "*", "*Z", time - 5, time + 30)',
  ];
  return h("div.column.page",
    card("FDSN web services", h("div.body",
      example("fdsnws/event/1/query?format=text", "the catalogue; without format, as QuakeML"),
      example("fdsnws/station/1/query?format=text&level=channel", "the channels; without format, as StationXML"),
      example("fdsnws/dataselect/1/", "the parameters for waveforms, which come as miniSEED"),
      h("pre", code.join("\n")))),
    card("For Prometheus", h("div.body", example("metrics", "counts and gauges"), example("healthz", "any problems"))));
}
