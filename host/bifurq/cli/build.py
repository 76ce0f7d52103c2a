"""`bifurq build`: a board's bitstream, Verilog and report."""

from pathlib import Path

import click

from bifurq.cli import options
from bifurq.cli.building import Order, folder_for, takes_order
from bifurq.cli.output import report
from bifurq.files import prepare_folder, write_atomically
from bifurq.terminal import progress


@click.command()
@takes_order
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, readable=False),
    metavar="DIR",
    help="The folder for the files (default: build/BOARD).",
)
@options.as_json
def command(order: Order, output: Path | None, as_json: bool) -> None:
    """Build a board's bitstream, Verilog and report.

    BOARD is one of `bifurq boards`, or an Amaranth platform of your own as module:Class or
    file.py:Class.
    """
    from bifurq_boards.build.products import products
    from bifurq_boards.build.report import record, summary

    folder = output or folder_for("build", order.board)
    prepare_folder(folder)
    built = order.build()
    with progress("Writing Verilog"):
        for name, content in products(built, order.effort.source).items():
            write_atomically(folder / name, content)
    bitstream = folder / built.bitstream.name
    report(
        {**record(built), "bitstream": str(bitstream.absolute())},
        [*summary(built), ("bitstream", bitstream)],
        as_json=as_json,
        output=folder / "report.json",
    )
