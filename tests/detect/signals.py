"""Simulated traces, and a way to run the detector on them."""

import numpy as np

from daq.blocks import Batch
from daq.times import SECOND_NS
from detect.detector import Detector
from detect.settings import default_settings
from tests.support import T0

SETTINGS = default_settings(rate_hz=100, stations=5, aperture_km=50)


def trace(seconds, *arrivals, seed=0):
    """Unit noise at 100 Hz. Each arrival is a time, an amplitude and a decay time."""
    times_s = np.arange(round(100 * seconds)) / 100
    samples = np.random.default_rng(seed).standard_normal(len(times_s))
    for time_s, amplitude, decay_s in arrivals:
        since_s = np.maximum(times_s - time_s, 0)
        samples += amplitude * np.sin(2 * np.pi * 9 * since_s) * np.exp(-since_s / decay_s)
    return samples


def detect(blocks, block_s=1000.0, settings=SETTINGS):
    """The triggers, and every revision of every detection."""
    detector, findings, step_ns = Detector(settings), [], round(block_s * SECOND_NS)
    for start_ns in range(T0, max(block.end_ns for block in blocks), step_ns):
        parts = (block.between(start_ns, start_ns + step_ns) for block in blocks)
        findings.append(detector.feed(Batch(tuple(filter(len, parts)), start_ns + step_ns)))
    findings.append(detector.flush())
    return [t for found in findings for t in found.triggers], [d for found in findings for d in found.detections]


def finals(detections):
    return [found for found in detections if found.final and not found.withdrawn]


def seconds(time_ns):
    return (time_ns - T0) / SECOND_NS
