// A sortable table of any length. Only the rows in sight exist.

import { fill, h } from "./dom.js";
import { clamp } from "./plot.js";

const ROW_PX = 24;
const SPARE_ROWS = 6;

/** A column is `[key, title, cell, classes]`. `order` has `sort` and `descending`, and `sorted` hears when they change. */
export function longTable(signal, columns, order, { sorted, click, open }) {
  let [rows, chosen, drawn] = [[], null, ""];
  const [head, body] = [h("tr"), h("tbody")];
  const element = h("div.scroll.long.grow", { tabindex: 0, onscroll: draw, onkeydown: key }, h("table", h("thead", head), body));
  const observer = new ResizeObserver(draw);
  observer.observe(element);
  signal.addEventListener("abort", () => observer.disconnect());

  function filler(count) {
    const row = h("tr.filler", h("td", { colspan: columns.length }));
    row.style.height = `${count * ROW_PX}px`;
    return row;
  }

  function draw() {
    const count = Math.ceil(element.clientHeight / ROW_PX) + 2 * SPARE_ROWS;
    const first = clamp(Math.floor(element.scrollTop / ROW_PX) - SPARE_ROWS, 0, Math.max(rows.length - count, 0));
    if (drawn === (drawn = `${first} ${count}`)) return;
    const shown = rows.slice(first, first + count);
    const line = (row) =>
      Object.assign(h("tr", { onclick: () => click(row), ondblclick: () => open(row) }, columns.map(([, , cell, classes = ""]) => h(`td.${classes}`, cell(row)))), { row });
    fill(body, filler(first), shown.map(line), filler(rows.length - first - shown.length));
    mark();
  }

  function mark() {
    for (const line of body.children) line.classList.toggle("chosen", line.row != null && line.row.id === chosen);
  }

  function key(event) {
    const at = rows.findIndex((row) => row.id === chosen);
    const next = rows[at + { ArrowDown: 1, ArrowUp: -1 }[event.key]];
    if (event.key === "Enter" && event.target === element && at >= 0) open(rows[at]);
    if (!next) return;
    event.preventDefault();
    click(next);
  }

  function title([name, words, , classes = ""]) {
    const isKey = order.sort === name;
    const onclick = () => sorted(Object.assign(order, { sort: name, descending: isKey ? !order.descending : name === "magnitude" }));
    const way = order.descending ? "descending" : "ascending";
    return h(`th.${classes}`, { "aria-sort": isKey && way }, h("button.plain", { onclick }, words, isKey && (order.descending ? " ↓" : " ↑")));
  }

  return {
    element,
    show(fresh) {
      [rows, drawn] = [fresh, ""];
      fill(head, columns.map(title));
      draw();
    },
    choose(id) {
      chosen = id;
      const top = rows.findIndex((row) => row.id === id) * ROW_PX;
      if (top >= 0) element.scrollTop = clamp(element.scrollTop, top + 2.2 * ROW_PX - element.clientHeight, top);
      mark();
    },
  };
}
