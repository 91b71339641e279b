"""The subcommands that start from tapes or waveforms."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ops.cli.common import Clock, ConfigFile, Model, Out, Stations, Waveforms, check_output_file, command

DETECTING = ["files", "channels", "samples", "triggers", "detections", "onsets"]
_SHEET = "Tape sheet (CSV): which capture holds which station."


def process(
    waveforms: Annotated[
        list[Path] | None, Argument(metavar="[WAVEFORMS]...", help="Files, folders or an SDS archive.")
    ] = None,
    tapes: Annotated[Path | None, Option(metavar="FILE", help=_SHEET)] = None,
    clock: Clock = None,
    stations: Stations = None,
    model: Model = None,
    out: Out = None,
    config_file: ConfigFile = None,
) -> None:
    """Turn waveforms or tapes into a located catalogue."""
    from ops.jobs import process as job

    stages = [*(["tapes"] if tapes else []), *DETECTING, "picks", "events"]
    with command(config_file, stages, stations=stations, model=model, out=out) as (config, metrics):
        job.process(waveforms or [], tapes, clock, config, metrics)
    print(f"{metrics.total('events')} events in {config.required('out') / 'catalog.csv'}")


def digitize(
    tapes: Annotated[Path, Option(metavar="FILE", help=_SHEET)],
    clock: Clock = None,
    out: Out = None,
    config_file: ConfigFile = None,
) -> None:
    """Turn tape captures into timed miniSEED."""
    from ops.folder import ResultFolder
    from ops.jobs.digitize import digitize_tapes, read_sheet

    with command(config_file, ["tapes"], out=out) as (config, metrics):
        sheet = read_sheet(tapes, clock)
        with ResultFolder(config.required("out")).claimed() as folder:
            digitize_tapes(sheet, folder, config.tape.rate_hz, metrics)
    print(f"{metrics.total('tapes')} of {len(sheet)} tapes in {folder.archive}")


def detect(waveforms: Waveforms, out: Out = None, stations: Stations = None, config_file: ConfigFile = None) -> None:
    """List the triggers, and where stations coincide.

    The stations are optional: with them, the settings suit the array's size. If the configuration names a broker, the
    detections are published to the locator service there.
    """
    from ops.jobs import process as job

    with command(config_file, DETECTING, stations=stations, out=out) as (config, metrics):
        job.detect(waveforms, config, metrics)
    print(f"{metrics.total('detections')} detections in {config.required('out') / 'schedule.csv'}")


def pick(
    waveforms: Waveforms,
    out: Annotated[Path, Option(metavar="FILE", help="The pick table to write.")],
    config_file: ConfigFile = None,
) -> None:
    """Pick P and S at single stations, with no network."""
    from ops.jobs import pick as job

    check_output_file(out)
    with command(config_file, [*DETECTING, "picks"]) as (config, metrics):
        job.pick(waveforms, out, config, metrics)
