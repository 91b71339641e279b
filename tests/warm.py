"""Running a command in a fork of a process that has its libraries and kernels loaded, which saves seconds each time."""

import importlib
import os
import pkgutil
import runpy
import sys

import ops
from ops import warm_up
from ops.cli import main

for module in pkgutil.walk_packages(ops.__path__, "ops."):
    importlib.import_module(module.name)
for name in ("matplotlib.backends.backend_agg", "obspy", "scipy.signal"):
    importlib.import_module(name)
warm_up.locator()
warm_up.tapes()


def run(arguments, folder, environment, stdout, stderr):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for number, path in ((1, stdout), (2, stderr)):
        os.dup2(os.open(path, os.O_WRONLY), number)
    if arguments and arguments[0].endswith(".py"):
        sys.argv = arguments
        runpy.run_path(arguments[0], run_name="__main__")
    else:
        sys.argv = ["seisdeck", *arguments]
        main()
