"""Blocks in, detections out: the trigger, the network cross-reference and the picker."""

from detect.detection import Detection, Onset, StationState

__all__ = ["Detection", "Onset", "StationState"]
