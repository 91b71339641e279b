"""Blocks in, detections out: the trigger, the network cross-reference and the picker."""

from detect.detection import Detection, Onset, StationState
from detect.picker import Candidate, Picker
from detect.record import Record

__all__ = ["Candidate", "Detection", "Onset", "Picker", "Record", "StationState"]
