"""Clock comparisons matched to the recordings, and a corrected copy of digital ones."""

import logging
from pathlib import Path

from daq.archive import ArchiveWriter
from daq.clock import Clock
from daq.clock_files import read_clocks
from daq.errors import InputError, listing
from daq.sources.files import WaveformFiles
from ops.console import progress
from ops.folder import ResultFolder
from ops.metrics import Metrics

log = logging.getLogger(__name__)


def clocks_for(path: Path | None, sites: set[str]) -> dict[str, Clock]:
    """The clocks, checked against the stations that were recorded."""
    if path is None:
        return {}
    clocks = read_clocks(path, sites)
    if sites.isdisjoint(clocks):
        cause = f"it is for {listing(sorted(clocks))}, and the recordings are of {listing(sorted(sites))}"
        raise InputError(cause, "Make the codes agree.", path)
    if missing := sorted(sites - clocks.keys()):
        log.warning("%s has no comparison for %s, whose clock is left uncorrected.", path, listing(missing))
    if leaping := sorted(site for site in sites & clocks.keys() if clocks[site].leaps_ns):
        log.info(
            "a leap second falls between the comparisons of %s; the recorder is taken not to know.", listing(leaping)
        )
    return clocks


def retime(files: WaveformFiles, folder: ResultFolder, metrics: Metrics) -> None:
    doubtful: set[str] = set()
    with folder.claimed(), ArchiveWriter(folder.archive) as archive, progress("correcting") as advance:
        for block in files.every_block(advance):
            archive.write(block)
            metrics.samples.inc(len(block))
            doubtful |= {block.channel.site} if block.doubtful_time else set()
    if doubtful:
        log.warning(
            "some time at %s is flagged as doubtful, or lies outside the comparisons.", listing(sorted(doubtful))
        )
