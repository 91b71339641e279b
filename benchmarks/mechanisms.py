"""The 24 Northridge aftershocks of HASH's first example."""

import os
import sys
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command has it

from locate.source.cone import compare_models
from locate.source.mechanism import fit_mechanism
from ops.runtime import tuned
from ops.source.tables import read_motions

RECORDED_PEERS_S = {"HASH": 4.2, "SKHASH": 14.3}

if not (data := os.environ.get("SEISDECK_DATA")):
    print("Mechanisms: skipped, as SEISDECK_DATA is not set")
    sys.exit()
events, costs_s = list(read_motions(Path(data) / "mechanisms/polarities.csv")[0].values()), {}
with tuned():
    for job in (fit_mechanism, compare_models):
        job(events[0])
        start_s = time.process_time()
        list(map(job, events))
        costs_s[job] = time.process_time() - start_s
print(f"Mechanisms of {len(events)} events, warm: {costs_s[fit_mechanism]:.2f} CPU s")
print(f"  the comparison with cones adds {costs_s[compare_models]:.2f} CPU s")
for name, cpu_s in RECORDED_PEERS_S.items():
    print(f"  {name}, on another day: {cpu_s} CPU s, {cpu_s / costs_s[fit_mechanism]:.1f} times ours")
