"""Running the command in a fork of a process that has its libraries loaded, which saves seconds on every call."""

import importlib
import os
import pkgutil
import sys

import numpy as np

import ops
from daq.arrays import running_median
from ops.cli import main

for module in pkgutil.walk_packages(ops.__path__, "ops."):
    importlib.import_module(module.name)
for name in ("matplotlib.backends.backend_agg", "obspy"):
    importlib.import_module(name)
running_median(np.zeros(3), 3)  # numba loads most of itself at the first call


def run(arguments, folder, environment, stdout, stderr):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for number, path in ((1, stdout), (2, stderr)):
        os.dup2(os.open(path, os.O_WRONLY), number)
    sys.argv = ["seisdeck", *arguments]
    main()
