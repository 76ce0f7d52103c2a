"""Engines by the names that `--engine` takes."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifurq.budget import Budget
from bifurq.engines.engine import Engine, Room
from bifurq.engines.fixed import FixedPointEngine
from bifurq.engines.random import RandomEngine
from bifurq_common.cpus import usable_cpus
from bifurq_common.errors import InputError
from bifurq_common.jit import watching_compiles
from bifurq_rtl.spec.job import Machine
from bifurq_rtl.spec.machine import MachineConfig

if TYPE_CHECKING:
    from bifurq_boards.board import Board

_SERIAL = "serial:"
_NAMES = ("twin", "rtl", "cocotb", "float", "random")
# Gateware holds the whole matrix, so its simulations are not sized beyond this.
_MOST_SIMULATED_SPINS = 2048


@contextmanager
def open_engine(name: str, *, budget: Budget, **options: Any) -> Iterator[Engine]:
    """`create_engine` for one block, in which time spent compiling is kept off the clock."""
    with budget.paused():
        engine = create_engine(name, budget=budget, **options)
    with closing(engine), watching_compiles(budget.pause, budget.resume):
        yield engine


def create_engine(
    name: str,
    *,
    budget: Budget,
    board: str | None = None,
    threads: int | None = None,
    waveform: Path | None = None,
) -> Engine:
    """The engine `name`, which the caller has to close."""
    if name not in _NAMES and not (str(name).startswith(_SERIAL) and name != _SERIAL):
        raise InputError(f"unknown engine {name!r}: choose from {', '.join(_NAMES)} or serial:PORT")
    if waveform is not None and name != "rtl":
        raise InputError(f"only the rtl engine writes a waveform, not {name}")
    if name.startswith(_SERIAL):
        from bifurq.engines.device import connect

        driver = connect(name.removeprefix(_SERIAL), board)
        return FixedPointEngine.around(name, driver, budget, driver.clock_hz, driver.notes)
    model, threads = _find_board(board), threads or usable_cpus()
    room = Room.on(model.config) if model else Room()
    if name == "random":
        return RandomEngine(budget, room)
    if name == "float":
        from bifurq.engines.floating import FloatEngine

        return FloatEngine(budget, room, threads)
    config, clock_hz = (model.config, model.clock_hz) if model else (None, None)
    fixed_point = partial(FixedPointEngine, name, budget=budget, config=config, clock_hz=clock_hz)
    if name == "twin":
        return fixed_point(partial(_twin, threads, model), room=room, threads=threads)
    simulate = partial(_simulate, name, waveform, model)
    return fixed_point(simulate, room=room if model else Room.up_to(_MOST_SIMULATED_SPINS))


def _find_board(name: str | None) -> "Board | None":
    if name is None:
        return None
    # Fitting a board takes as long as a small solve. A user's own may change between two.
    return _fitted_board.__wrapped__(name) if ":" in str(name) else _fitted_board(name)


@lru_cache(maxsize=16)
def _fitted_board(name: str) -> "Board":
    from bifurq_boards.catalog import find_board

    return find_board(name)


def _twin(threads: int, board: "Board | None", config: MachineConfig) -> Machine:
    from bifurq_sim.twin import Twin

    if board is None:
        return Twin(config, threads)
    from bifurq.link.meter import Metered, Speeds

    return Metered(Twin(config, threads), Speeds.at(board.clock_hz, board.baud))


def _simulate(
    name: str, waveform: Path | None, board: "Board | None", config: MachineConfig
) -> Machine:
    from bifurq import link
    from bifurq.link.meter import Speeds

    speeds = Speeds.at(board.clock_hz, board.baud) if board else None
    if name == "rtl":
        return link.open_rtl(config, waveform, speeds)
    return link.open_cocotb(config, speeds)
