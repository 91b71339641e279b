"""Picks in, earthquakes out: rays, association, inversion and magnitudes."""

from locate.event import Arrival, Event, NotLocatedError, Pick
from locate.locator import Locator
from locate.model import VelocityModel, read_model

__all__ = ["Arrival", "Event", "Locator", "NotLocatedError", "Pick", "VelocityModel", "read_model"]
