"""What a catalogue says as a whole. With too few events for an answer, a function raises TooFewError."""
