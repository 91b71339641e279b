"""Wiring and people: the command line, configuration, the pipeline, the bus, the catalogue and the simulator."""
