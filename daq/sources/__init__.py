"""Where samples come from: everything in `daq` that reads a file or a device."""
