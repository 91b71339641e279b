"""A simulated ocean-bottom array with known earthquakes."""
