"""Opens a board on a port, and checks it against the name that `--board` gives it."""

from bifurq import link
from bifurq_boards.board import Board, machine_settings
from bifurq_boards.catalog import BOARDS, find_board, parse_board
from bifurq_common.errors import InputError


def connect(port: str, board_name: str | None) -> link.Driver:
    """The device is used as it describes itself, unless the name is plainly wrong.

    Another release may have flashed it, in which the name meant another machine.
    """
    if board_name is None:
        return link.open_serial(port)
    model, stated = parse_board(board_name)
    try:
        named = find_board(board_name)
    except InputError:  # What cannot be built today may have been built before.
        named = None
    driver = link.open_serial(port, named.baud if named else int(stated.get("baud", model.baud)))
    found = machine_settings(driver.config)
    spelt = ",".join(f"{key}={value}" for key, value in found.items())
    is_contradicted = any(stated.get(key, value) != value for key, value in found.items())
    is_as_named = named is not None and named.config == driver.config
    if is_contradicted or (not is_as_named and not stated and _is_another_board(driver, model)):
        driver.close()
        raise InputError(
            f"the device on {port} is not built as {board_name}, but with {spelt}: "
            "flash it again, or drop --board"
        )
    if not is_as_named:
        driver.notes.append(
            f"the device on {port} is not what this release builds as {board_name}, "
            f"and is used as it is: {spelt}"
        )
    return driver


def _is_another_board(driver: link.Driver, named: Board) -> bool:
    others = [board for board in BOARDS.values() if board.part != named.part]
    return any((driver.config, driver.clock_hz) == (b.config, b.clock_hz) for b in others)
