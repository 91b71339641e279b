// The events that a review steps through. Their order is fixed when it opens, so that no edit can make it skip any.

import { inOrder, selected, selection } from "./selection.js";
import { store } from "./store.js";

export class Queue {
  ids = [];

  /** Take in the events that have come since, and this one even if the filters leave it out. */
  update(id) {
    const known = new Set(this.ids);
    const wanted = selected().filter((event) => !known.has(event.id) && event.id !== id);
    const own = id == null || known.has(id) ? [] : [store.events.get(id) ?? { id }];
    const fresh = inOrder([...wanted, ...own]).map((event) => event.id);
    const kept = this.ids.filter((each) => each === id || store.events.has(each));
    this.ids = selection.sort === "time" && selection.descending ? [...fresh, ...kept] : [...kept, ...fresh];
  }

  neighbour = (id, by) => (id == null ? undefined : this.ids[this.ids.indexOf(id) + by]);
}
