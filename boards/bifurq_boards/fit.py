"""Whether a machine can fit its part, judged before any tool runs."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import replace

from bifurq_boards.board import Board
from bifurq_boards.demand import demand
from bifurq_boards.parts import Resource
from bifurq_common.errors import InputError
from bifurq_rtl.spec.machine import COUPLING_BITS

# Logic is only estimated. So a machine is refused when it is clearly too large, and is advised
# when it leaves the placer some room. Between the two, nextpnr decides.
_REFUSED_LOGIC_SHARE = 1.1
_ADVISED_LOGIC_SHARE = 0.92


def fitted(base: Board, settings: Mapping[str, float]) -> Board:
    """`base` with other settings. If it cannot fit, the refusal says what would."""
    board = _giving_way(base, settings)
    if shortages := _shortages(board, _REFUSED_LOGIC_SHARE * board.part.logic_cells):
        raise InputError(
            f"{board.name} does not fit the {board.part.name}: it needs "
            f"{' and '.join(shortages)}; {_what_would_fit(base, board)}"
        )
    return board


def _giving_way(base: Board, settings: Mapping[str, float]) -> Board:
    """What nobody asked for gives way to the rest: first the forms, then the second row."""
    board = _with_spare_forms(base.with_settings(settings))
    if _leaves_room(board) or "rows-per-cycle" in board.overrides:
        return board
    slower = base.with_settings({**settings, "rows-per-cycle": 1})
    return _with_spare_forms(replace(slower, overrides=board.overrides))


def _with_spare_forms(board: Board) -> Board:
    """Price units and forms that nobody asked for are halved until they leave room."""
    asked = board.overrides
    while board.config.forms and not _leaves_room(board):
        config = board.config
        if config.price_units > 1 and "price-units" not in asked:
            config = replace(config, price_units=config.price_units // 2)
        elif config.price_units == 1 and "forms" not in asked:
            config = replace(config, forms=config.forms // 2)
        else:
            break
        board = replace(board, config=config)
    return board


def _what_would_fit(base: Board, board: Board) -> str:
    """The least change to each setting that is enough alone, or else the usual machine."""
    changes = []
    for key, values in _smaller_values(board):
        # Descending values fit from some point on.
        first = bisect_left(values, True, key=lambda value: _fits(base, board, {key: value}))
        if first < len(values):
            changes.append(f"{key}={values[first]}")
    if changes:
        return f"it would fit with {' or '.join(changes)}"
    usual = board.part.config
    return (
        f"a machine that would fit has spins={usual.capacity},lanes={usual.lanes},"
        f"update-lanes={usual.update_lanes},coupling-bits={usual.coupling_bits}"
    )


def _smaller_values(board: Board) -> Iterator[tuple[str, range | list[int]]]:
    config = board.config
    yield "spins", range(config.capacity - config.lanes, 0, -config.lanes)
    yield "coupling-bits", range(config.coupling_bits - 1, COUPLING_BITS[0] - 1, -1)
    for key, value in (
        ("lanes", config.lanes),
        ("update-lanes", config.update_lanes),
        ("interleave", config.interleave),
        ("price-units", config.price_units),
        ("rows-per-cycle", config.rows_per_cycle),
    ):
        yield key, [value >> shift for shift in range(1, value.bit_length())]
    yield "forms", [config.forms >> shift + 1 for shift in range(config.forms.bit_length())]


def _fits(base: Board, board: Board, change: Mapping[str, float]) -> bool:
    try:
        changed = _giving_way(base, {**board.overrides, **change})
    except InputError:
        return False
    return _leaves_room(changed)


def _leaves_room(board: Board) -> bool:
    """The part's usual machine is known to route, so one that is no larger has room enough."""
    usual = demand(board.part, board.part.config)[Resource.LOGIC_CELLS]
    return not _shortages(board, max(_ADVISED_LOGIC_SHARE * board.part.logic_cells, usual))


def _shortages(board: Board, most_cells: float) -> list[str]:
    shortages = []
    for resource, need in demand(board.part, board.config).items():
        supply, is_logic = board.part.supply[resource], resource is Resource.LOGIC_CELLS
        if need > (most_cells if is_logic else supply):
            amount = f"about {round(need, -2):,}" if is_logic else f"{need:,}"
            shortages.append(f"{amount} {resource.spoken} of {supply:,}")
    return shortages
