// Numbers and times as words. A time is seconds since 1970, and is shown in UTC.

export const fixed = (value, digits) => (value == null ? "–" : value.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−"));
export const signed = (value, digits) => (value > 0 ? "+" : "") + fixed(value, digits);
export const count = (value) => value.toLocaleString("en");
export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const site = (name) => name.replace(/^\./, "");

export function moment(time, digits = 0) {
  const rounded = digits ? Math.round(time * 10 ** digits) * 10 ** (3 - digits) : Math.floor(time + 1e-6) * 1000;
  return new Date(rounded).toISOString().slice(0, digits ? 20 + digits : 19).replace("T", " ");
}
export const clock = (time, digits = 0) => moment(time, digits).slice(11);
export const date = (time) => moment(time).slice(0, 10);

/** NaN unless it is a date, with or without a time. */
export function parseMoment(text) {
  const match = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)Z?)?$/.exec(text.trim());
  const time = match ? Date.parse(`${match[1]}T${match[2] ?? "00:00"}Z`) / 1000 : NaN;
  return !isNaN(time) && date(time) === match[1] ? time : NaN;
}

export function duration(seconds) {
  const units = [[31557600, "years"], [86400, "days"], [3600, "h"], [60, "min"]];
  const [size, name] = units.find(([size]) => Math.abs(seconds) >= 2 * size) ?? [1, "s"];
  return `${fixed(seconds / size, Math.abs(seconds / size) < 10 ? 1 : 0)} ${name}`;
}

export const latitude = (value, digits) => `${Math.abs(value).toFixed(digits)}°${value < 0 ? "S" : "N"}`;
export const wrapped = (value) => value - 360 * Math.round(value / 360);
export const longitude = (value, digits) => `${Math.abs(wrapped(value)).toFixed(digits)}°${wrapped(value) < 0 ? "W" : "E"}`;
export const isLowerBound = (event) => event.flags.includes("magnitude_lower_bound");
export const magnitude = (event) => (event.magnitude == null ? "–" : `${event.magnitude_type} ${isLowerBound(event) ? ">" : ""}${fixed(event.magnitude, 1)}`);
export const amplitude = (value) => new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 2 }).format(value);
