"""From a time-code track to a time base: edges, slots, symbols, frames, and then a smooth map."""
