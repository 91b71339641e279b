"""The subcommands that need no waveforms."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from daq.errors import InputError
from ops.cli.common import ConfigFile, Model, Out, Stations, check_output_file, command


class Format(StrEnum):
    QUAKEML = "quakeml"
    CSV = "csv"


def locate(
    picks: Annotated[Path, Argument(metavar="PICKS", help="Pick table (CSV).")],
    stations: Stations = None,
    model: Model = None,
    out: Out = None,
    plain: Annotated[
        bool, Option("--plain", help="Weighted least squares: no prior, added errors or outlier handling.")
    ] = False,
    skip_unknown: Annotated[
        bool, Option("--skip-unknown-stations", help="Leave out picks of stations not in the table.")
    ] = False,
    config_file: ConfigFile = None,
) -> None:
    """Locate the events of a pick table."""
    from ops.jobs import locate as job

    with command(config_file, ["picks", "events"], stations=stations, model=model, out=out) as (config, metrics):
        if plain:
            config = config.model_copy(update={"location": config.location.model_copy(update={"plain": True})})
        job.locate(picks, config, metrics, skip_unknown)
    print(f"{metrics.total('events')} events in {config.required('out') / 'catalog.csv'}")


def locator(
    config_file: Annotated[
        Path, Argument(metavar="CONFIG", help="Settings (TOML) that name the stations, model and out.")
    ],
) -> None:
    """Locate the detections that arrive over MQTT, until stopped."""
    from ops.jobs.locator import serve_locator

    with command(config_file, ["picks", "events"]) as (config, metrics):
        serve_locator(config, metrics)


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="A result folder.")],
    form: Annotated[Format, Option("--format", case_sensitive=False, help="The format to write.")],
    out: Annotated[Path, Option(metavar="FILE", help="The file to write.")],
) -> None:
    """Write a result's catalogue in another format."""
    from ops.folder import ResultFolder

    check_output_file(out)
    with ResultFolder(folder).catalog(read_only=True) as catalog:
        events = list(catalog.events())
    if out.suffix == ".sqlite":
        raise InputError("an export must not take a database's name", "Choose another --out.", out)
    if form is Format.QUAKEML:
        from ops.formats.quakeml import write_quakeml

        write_quakeml(out, events)
    else:
        from ops.formats.tables import write_catalog

        write_catalog(out, events)
