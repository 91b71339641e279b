"""Colours from Okabe and Ito's palette, which colour-blind readers can tell apart."""

BLUE = "#0072B2"
ORANGE = "#D55E00"
