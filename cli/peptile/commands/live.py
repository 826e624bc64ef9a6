"""`peptile live`."""

import gc
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peptile.commands.options import Fasta, Overrides, Params, Preset
from peptile.commands.serve import Host, Port
from peptile_engine.errors import InputError
from peptile_engine.live import defaults

if TYPE_CHECKING:
    from peptile_engine.live.searcher import LiveSearcher

commands = typer.Typer()

_REPORT = """\
{scans:,} scans, of which {refused:,} could not be searched.
The list would have saved {saved:,} scans and lost {lost_identifications:,} identifications.
Kept: {accepted:,} identifications, {peptides:,} peptides, {proteins:,} proteins.
Seen only in saved scans: {lost_peptides:,} peptides, {lost_proteins:,} proteins."""


@commands.command()
def live(
    fasta: Fasta,
    preset: Preset = None,
    params: Params = None,
    overrides: Overrides = None,
    host: Host = "127.0.0.1",
    port: Port = 8001,
    replay: Annotated[
        Path | None, typer.Option(help="Play this recorded run and report on it; serve nothing.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Report the replay as JSON.")] = False,
    max_e_value: Annotated[
        float | None,
        typer.Option(help="Accept a target up to this e-value. [default: 0.05, or 0.01 by rt-psm]"),
    ] = None,
    exclusion_seconds: Annotated[
        float, typer.Option(help="How long an identified precursor is excluded.")
    ] = defaults.EXCLUSION_SECONDS,
    exclusion_ppm: Annotated[
        float, typer.Option(help="How near to an entry a replayed precursor is skipped.")
    ] = defaults.EXCLUSION_PPM,
    protein_peptides: Annotated[
        int, typer.Option(help="Accepted peptides that exclude a protein's others; 0 for never.")
    ] = defaults.PROTEIN_PEPTIDES,
    protein_seconds: Annotated[
        float | None, typer.Option(help="How long those are excluded. [default: the whole run]")
    ] = None,
    protein_missed_cleavages: Annotated[
        int | None,
        typer.Option(help="The most missed cleavages among those. [default: as searched]"),
    ] = None,
) -> None:
    """Identify spectra as an instrument sends them. PEPTILE_TOKEN guards the server."""
    from peptile.inputs import input_files
    from peptile_engine.parameters.loading import load_parameters

    parameters = load_parameters(params, overrides or (), preset)

    def load() -> "LiveSearcher":
        from peptile_engine.live.searcher import LiveSearcher

        return LiveSearcher(
            [file.path for file in input_files(fasta)],
            parameters.model_dump(),
            max_e_value=max_e_value,
            exclusion_seconds=exclusion_seconds,
            exclusion_ppm=exclusion_ppm,
            protein_peptides=protein_peptides,
            protein_seconds=protein_seconds,
            protein_missed_cleavages=protein_missed_cleavages,
        )

    if replay:
        _replay(load, replay, as_json)
    elif as_json:
        raise InputError("--json formats the report of --replay; give a file to replay")
    else:
        _serve(load, host, port)


def _replay(load: Callable[[], "LiveSearcher"], path: Path, as_json: bool) -> None:
    from peptile.inputs import input_files
    from peptile_engine.live.replay import recorded_scans, replay

    scans = recorded_scans(*input_files([path]))
    report = replay(load(), scans)._asdict()
    if as_json:
        print(json.dumps(report, indent=2))
        return
    print(_REPORT.format_map(report))
    if report["latency_ms"]:
        print(
            "Latency: median {median} ms, p99 {p99} ms, max {max} ms.".format_map(
                report["latency_ms"]
            )
        )


def _serve(load: Callable[[], "LiveSearcher"], host: str, port: int) -> None:
    token = os.environ.get("PEPTILE_TOKEN", "").strip()
    if not (token and token.isascii() and token.isprintable()):
        raise InputError("set PEPTILE_TOKEN to the secret, in ASCII, that the instrument will send")
    from peptile.live_app import create_live_app
    from peptile.live_server import LiveServer, reserve_address

    listener = reserve_address(host, port)
    app = create_live_app(load(), token)
    gc.freeze()  # a collection that walked all that is loaded would hold up an answer
    LiveServer(app, listener).run()
