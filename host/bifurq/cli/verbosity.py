"""`-v` and `-vv`: the logger `bifurq` on standard error, for as long as a command runs."""

import logging
import time

import click

from bifurq.terminal import printable


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._began = time.time()

    def emit(self, record: logging.LogRecord) -> None:
        source, seconds = record.name.removeprefix("bifurq."), record.created - self._began
        click.echo(f"{seconds:8.3f} {source}: {printable(record.getMessage())}", err=True)


def _show_log(context: click.Context, _: click.Parameter, count: int) -> None:
    logger, root = logging.getLogger("bifurq"), context.find_root()
    if count and not root.meta.get(__name__):
        handler, level = _Handler(), logger.level
        logger.addHandler(handler)
        root.call_on_close(lambda: logger.removeHandler(handler))
        root.call_on_close(lambda: logger.setLevel(level))
    if count:
        root.meta[__name__] = total = root.meta.get(__name__, 0) + count
        logger.setLevel(logging.INFO if total == 1 else logging.DEBUG)


VERBOSE = click.Option(
    ["-v", "--verbose"],
    count=True,
    expose_value=False,
    callback=_show_log,
    help="Log what presolve and `auto` decide; twice, also each frame on the link.",
)
