"""Writes a simulated cassette of so many days, played at 160 times, as FLAC and WAV, with its true time base."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from ops.simulate.cassette import Cassette, Wear
from ops.simulate.files import write_tapes
from ops.simulate.scene import kuril_scene

if __name__ == "__main__":
    days, out, wear = float(sys.argv[1]), Path(sys.argv[2]), Wear(speed=160)
    scene = kuril_scene(86_400 * days, events=round(30 * days), seed=0)
    write_tapes(replace(scene, stations=scene.stations[:1]), out, wear, lambda share: None)
    (out / "flac.csv").write_text(sheet := (out / "tapes.csv").read_text())
    (out / "wav.csv").write_text(sheet.replace(".flac", ".wav"))
    with soundfile.SoundFile(out / "tapes/S8.flac") as flac:
        with soundfile.SoundFile(out / "tapes/S8.wav", "w", flac.samplerate, flac.channels, "PCM_16") as wav:
            for block in flac.blocks(1 << 20, dtype="int16"):
                wav.write(block)
        frames = np.arange(0.0, flac.frames, 300)
    np.save(out / "base.npy", [frames, Cassette.random(scene.start_ns, scene.duration_s, wear, seed=0).true_s(frames)])
