"""From a time-code track to a time base: edges, then pulse trains, then frames, then a smooth map."""
