"""The core's cycle count, from the flips of each step. The tests hold it to the gateware's."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurq_rtl.spec.job import Extent
from bifurq_rtl.spec.machine import COLUMNS_PER_FORM, MachineConfig
from bifurq_rtl.spec.microprogram import program_cycles

GATHER_FAN_IN = 4
_TURN_INTERVAL = 2  # The scheduler offers a turn in every other cycle at most.
_SCHEDULER_LATENCY = 3
_UPDATE_LATENCY = 8  # Six stages of the update lanes and two of the sums, beside their adder tree.


class Timing(NamedTuple):
    """What the cycle count needs to know of a machine with a problem in it.

    Attributes:
        blocks: Passes in a turn.
        sweep, last_sweep: Visits that follow a pass, and those that follow a turn's last pass.
        latency: Cycles from a turn's last visit until that replica's next turn can begin.
    """

    size: int
    blocks: int
    sweep: int
    last_sweep: int
    latency: int
    interleave: int
    replica_slots: int
    rows_per_cycle: int


def gather_levels(config: MachineConfig) -> int:
    """Registers on the way from the field array's lanes to the update array."""
    levels = 1
    while GATHER_FAN_IN**levels < config.groups_per_block:
        levels += 1
    return levels


def list_latency(config: MachineConfig) -> int:
    """Cycles from an add until its rows have been looked up."""
    return 3 + config.rows_per_cycle


def field_latency(config: MachineConfig) -> int:
    """Cycles from a drain at the field array until its first sums reach the update array."""
    return 2 + config.rows_per_cycle + gather_levels(config)


def _survey_latency(config: MachineConfig) -> int:
    return list_latency(config) + field_latency(config) + _SCHEDULER_LATENCY


@functools.lru_cache(maxsize=256)
def timing_of(config: MachineConfig, size: int) -> Timing:
    blocks = -(-size // config.lanes)
    adder_levels = config.update_lanes.bit_length() - 1
    return Timing(
        size=size,
        blocks=blocks,
        sweep=config.groups_per_block,
        last_sweep=-(-size // config.update_lanes) - (blocks - 1) * config.groups_per_block,
        latency=_survey_latency(config) + _UPDATE_LATENCY + adder_levels,
        interleave=config.interleave,
        replica_slots=config.replica_slots,
        rows_per_cycle=config.rows_per_cycle,
    )


def count_cycles(config: MachineConfig, size: int, flips: NDArray[np.int32]) -> int:
    """Cycles of a job whose replica r flipped `flips[r, t]` spins, the ancilla aside, in step t."""
    return int(play_turns(timing_of(config, size), flips, np.empty(config.interleave, np.int64)))


def play_turns(timing: Timing, flips: NDArray[np.int32], ready: NDArray[np.int64]) -> int:
    """`count_cycles` in a form that Numba compiles. `ready` has room for each context."""
    replicas, steps = flips.shape
    settled, began, drained = 0, 0, -timing.last_sweep
    for team in range(0, replicas, timing.interleave):
        if team % timing.replica_slots == 0:  # The host starts another batch.
            settled += 1 if team else 2
        for step in range(steps + 1):
            for context in range(min(timing.interleave, replicas - team)):
                if step == 0:
                    rows, began = timing.size, settled
                else:
                    rows = int(flips[team + context, step - 1])
                    began = max(ready[context], drained + 1, began + _TURN_INTERVAL)
                adds = (rows + 1) >> 1 if timing.rows_per_cycle == 2 else rows
                first_drain = max(began + adds, drained + timing.last_sweep)
                drained = first_drain + (timing.blocks - 1) * max(adds + 1, timing.sweep)
                settled = ready[context] = drained + timing.last_sweep + timing.latency
    return settled - 1 if replicas else 0


class PricedTiming(NamedTuple):
    """The two turns of a step with forms. Their `interleave` is the number of price units."""

    survey: Timing
    moves: Timing


@functools.lru_cache(maxsize=256)
def priced_timing_of(config: MachineConfig, extent: Extent) -> PricedTiming:
    border = config.first_form_column(extent.size)
    skipped = 0 if extent.coupled else border - border % config.lanes
    survey = timing_of(config, border + COLUMNS_PER_FORM * extent.forms - skipped)._replace(
        size=extent.size,
        latency=_survey_latency(config) + program_cycles(extent.forms, extent.groups),
    )
    moves = timing_of(config, extent.size)._replace(rows_per_cycle=1)
    return PricedTiming(
        *(timing._replace(interleave=config.price_units) for timing in (survey, moves))
    )


def count_priced_cycles(
    config: MachineConfig, extent: Extent, flips: NDArray[np.int32], moves: NDArray[np.int32]
) -> int:
    """As `count_cycles`. The prices of replica r moved by `moves[r, t]` units at its state t."""
    ready = np.empty(config.interleave, np.int64)
    return int(play_priced_turns(priced_timing_of(config, extent), flips, moves, ready))


def play_priced_turns(
    timing: PricedTiming,
    flips: NDArray[np.int32],
    moves: NDArray[np.int32],
    ready: NDArray[np.int64],
) -> int:
    """`count_priced_cycles` in a form that Numba compiles."""
    replicas, states = moves.shape
    units = timing.moves.interleave
    settled, began, drained, swept = 0, 0, -1, 0
    for team in range(0, replicas, units):
        if team % timing.moves.replica_slots == 0:  # The host starts another batch.
            settled += 1 if team else 2
        for turn in range(2 * states):
            state, is_survey = turn // 2, turn % 2 == 0
            kind = timing.survey if is_survey else timing.moves
            for unit in range(min(units, replicas - team)):
                if turn == 0:
                    rows, began = kind.size, settled
                else:
                    replica = team + unit
                    rows = int(flips[replica, state - 1] if is_survey else moves[replica, state])
                    began = max(ready[unit], drained + 1, began + _TURN_INTERVAL)
                adds = (rows + 1) >> 1 if kind.rows_per_cycle == 2 else rows
                drained = max(began + adds, swept) + (kind.blocks - 1) * max(adds + 1, kind.sweep)
                swept = drained + kind.last_sweep
                settled = ready[unit] = swept + kind.latency
    return settled - 1 if replicas else 0
