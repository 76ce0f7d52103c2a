"""`bifurq export`: the core as Verilog, with a register map and a C driver."""

from pathlib import Path

import click

from bifurq.cli import options
from bifurq.cli.building import folder_for
from bifurq.cli.output import report
from bifurq.files import prepare_folder, replace_files
from bifurq.terminal import progress
from bifurq_boards.catalog import find_board


@click.command()
@click.argument("name", metavar="BOARD")
@click.option(
    "--bus",
    type=click.Choice(["stream", "wishbone", "axi-lite"], case_sensitive=False),
    default="stream",
    help="What the core stands behind (default: stream, the bytes of the serial protocol).",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, readable=False),
    metavar="DIR",
    help="The folder for the files (default: export/BOARD).",
)
@options.as_json
def command(name: str, bus: str, output: Path | None, as_json: bool) -> None:
    """Write a board's core as portable Verilog, with no place-and-route.

    With a bus, also write its register map and a C driver. BOARD is one of `bifurq boards`, with
    any settings: ulx3s-25f,spins=128.
    """
    from bifurq.export.bundle import bundle

    board = find_board(name)
    folder = output or folder_for("export", board)
    prepare_folder(folder)
    with progress("Writing Verilog"):
        files = bundle(board, bus)
    kept = replace_files(folder, files)
    written = [str((folder / name).absolute()) for name in files]
    report(
        {**board.describe(), "bus": bus, "files": written, "kept": list(map(str, kept))},
        [
            ("board", board.name),
            ("bus", bus),
            ("folder", folder),
            ("files", " ".join(files)),
            *(("old file kept as", path.name) for path in kept),
        ],
        as_json=as_json,
    )
