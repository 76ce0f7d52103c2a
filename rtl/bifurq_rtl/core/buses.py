"""What the parts of the core tell each other.

A *turn* is one step of one replica. It makes a *pass* for each block of the matrix: the rows of the
spins that flipped are added, and then the sums *drain* into a *sweep* of that block's spins, which
*visits* one group of `update_lanes` spins a cycle. A replica's first turn is *fresh*: its passes
add the row of every spin. Interleaved replicas each have a *context*, the low bits of their slot.

With forms a step is two turns. A *survey* adds the flips to the fields and to the forms' sums,
and steps nothing. Once a price unit has read those sums, the second turn adds the prices' *moves*.
"""

from amaranth import Cat, Const, Module, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import Out

from bifurq_rtl.core.pipeline import History, registered
from bifurq_rtl.core.ports import PARAMETERS, write_layout
from bifurq_rtl.spec import arithmetic, pricing
from bifurq_rtl.spec.machine import MachineConfig

VISIT_STROBES = ("valid", "last")
OF_A_TURN = ("slot", "fresh", "odd", "survey", "stiffness")  # What each visit repeats of its turn.


def _bus(**members: object) -> wiring.Signature:
    return wiring.Signature({name: Out(shape) for name, shape in members.items()})


def index_bits(count: int) -> int:
    return (count - 1).bit_length()


def context_of(config: MachineConfig, slot: Value) -> Value:
    return slot[: index_bits(config.interleave)]


def unit_of(config: MachineConfig, slot: Value) -> Value:
    return slot[: index_bits(config.price_units)]


def border_of(m: Module, config: MachineConfig, job: data.View) -> Value:
    """`config.first_form_column` of the job's size, a cycle later."""
    bits = index_bits(config.form_columns)
    upper = (job.size[bits:] + job.size[:bits].any())[: index_bits(config.capacity) - bits]
    return Cat(Const(0, bits), registered(m, upper, "border"))


def state_layout(config: MachineConfig) -> data.StructLayout:
    """A velocity that is kept has not taken its spin past a wall, so it is below two walls."""
    return data.StructLayout(
        {"position": signed(config.state_bits), "velocity": signed(config.state_bits + 1)}
    )


def turn_layout(config: MachineConfig) -> data.StructLayout:
    """`rows` is how many each pass adds, and `odd` alternates between a replica's steps.

    Both turns of a replica's first step with forms are `fresh`.
    """
    return data.StructLayout(
        {
            "slot": range(config.replica_slots),
            "fresh": 1,
            "odd": 1,
            "survey": 1,
            "moves": 1,
            "stiffness": arithmetic.STIFFNESS_BITS,
            "rows": range(config.most_rows + 1),
        }
    )


def pass_bus(config: MachineConfig) -> wiring.Signature:
    """A pass `begin`s with its cycles of `add`, and its last cycle is a `drain`.

    `add` has a bit for each row of a cycle, and the second is high only with the first. `hold` is
    high in all cycles but the drain, `opens_turn` throughout a turn's first pass, and `ends_turn`
    with the drain of its last. The rows are seeds if `fresh`, `moves`, or else flips.
    """
    strobes = dict.fromkeys(("begin", "hold", "drain", "opens_turn", "ends_turn"), 1)
    kinds = dict.fromkeys(("fresh", "moves", "odd"), 1)
    places = {"block": range(config.blocks), "slot": range(config.replica_slots)}
    return _bus(**strobes, **kinds, **places, add=config.rows_per_cycle)


def visit_bus(config: MachineConfig) -> wiring.Signature:
    """`first` and `last` mark the ends of a turn's visits, and are never high without `valid`.

    What belongs to the whole turn holds until the next turn's first visit.
    """
    return _bus(
        **dict.fromkeys(("valid", "first", "last", "fresh", "odd", "survey"), 1),
        group=range(config.groups),
        slot=range(config.replica_slots),
        stiffness=arithmetic.STIFFNESS_BITS,
    )


def visit_history(m: Module, config: MachineConfig, visits: object, keep: bool = False) -> History:
    """With a single context, no turn begins before the last one has left the pipeline."""
    steady = OF_A_TURN if config.interleave == 1 else ()
    return History(m, visits, strobes=VISIT_STROBES, steady=steady, keep=keep)


def reading_bus(config: MachineConfig) -> wiring.Signature:
    """A survey visits a `group` of the forms' columns, whose `sums` follow by a cycle."""
    lanes = config.update_lanes
    names = _bus(
        **dict.fromkeys(("valid", "last", "fresh"), 1),
        group=range(config.form_columns // lanes),
        slot=range(config.replica_slots),
    )
    return wiring.Signature({**names.members, "sums": Out(signed(pricing.WORD_BITS)).array(lanes)})


def row_bus(config: MachineConfig) -> wiring.Signature:
    """A spin whose row is to be added, and its new sign."""
    return _bus(spin=range(config.capacity), negative=1)


def seed_bus(config: MachineConfig) -> wiring.Signature:
    """The starting state of one `spin`, or of the ancilla."""
    return _bus(
        for_spin=1,
        for_ancilla=1,
        context=range(config.interleave),
        spin=range(config.capacity),
        state=state_layout(config),
    )


def setting_bus(config: MachineConfig) -> wiring.Signature:
    """A write to one of the tables that have an entry for each spin, or for each form."""
    value = write_layout(config)["value"].shape
    tables = dict.fromkeys(("bias", "gain", "ancilla_gain", "parameter"), 1)
    return _bus(**tables, spin=range(config.capacity), column=range(len(PARAMETERS)), value=value)


def edit_bus(config: MachineConfig) -> wiring.Signature:
    """`patch` reads the word of J[row, column] and puts `value` in it.

    `store`, two cycles later and with the same indices, writes that word back.
    """
    spin = range(config.capacity)
    return _bus(patch=1, store=1, row=spin, column=spin, value=config.coupling_bits)


def receipt_bus(config: MachineConfig) -> wiring.Signature:
    """A turn has left the pipeline, and left so many `rows` for its replica's next one."""
    return _bus(valid=1, context=range(config.interleave), rows=range(config.most_rows + 1))
