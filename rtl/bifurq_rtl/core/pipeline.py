"""Registers, delay lines and memories, as the core's pipelines use them.

Data registers have no reset, which spares the part a net that reaches every one of them. A strobe,
which says that something is to be done, does have one.
"""

from collections.abc import Collection, Sequence
from typing import Any, TypeVar

from amaranth import Cat, Module, Mux, ShapeLike, Signal, Value
from amaranth.lib.memory import Memory, ReadPort, WritePort

_Item = TypeVar("_Item")


def registered(
    m: Module, value: Value, name: str, *, strobe: bool = False, keep: bool = False
) -> Signal:
    """`value` a cycle later, with all the bits that its expression can need.

    With `keep`, synthesis does not merge it with other registers of the same value.
    """
    attributes = {"keep": "true"} if keep else {}
    register = Signal(value.shape(), name=name, reset_less=not strobe, attrs=attributes)
    m.d.sync += register.eq(value)
    return register


def delayed(m: Module, value: Value, cycles: int, name: str, *, strobe: bool = False) -> Value:
    for cycle in range(1, cycles + 1):
        value = registered(m, value, f"{name}_{cycle}", strobe=strobe)
    return value


class History:
    """The past of some ports: `history("group", 3)` is what `group` was three cycles ago.

    Each port gets one delay line, as long as its oldest use. Do not call it under an `If`.
    A `steady` port holds its value for as long as anything looks back at it, and so needs no line.
    With `keep`, its lines stay apart from those of another history of the same ports.
    """

    def __init__(
        self,
        m: Module,
        ports: Any,
        *,
        strobes: Collection[str],
        steady: Collection[str] = (),
        keep: bool = False,
    ) -> None:
        self._m, self._ports, self._strobes, self._steady = m, ports, strobes, steady
        self._keep = keep
        self._lines: dict[str, list[Value]] = {}

    def __call__(self, name: str, cycles: int) -> Value:
        line = self._lines.setdefault(name, [getattr(self._ports, name)])
        if name in self._steady:
            return line[0]
        while len(line) <= cycles:
            label, strobe = f"{name}_{len(line)}", name in self._strobes
            line.append(registered(self._m, line[-1], label, strobe=strobe, keep=self._keep))
        return line[cycles]

    def feed(self, ports: Any, cycles: int, *names: str) -> None:
        """Drive the ports of the same names."""
        self._m.d.comb += [getattr(ports, name).eq(self(name, cycles)) for name in names]


def ram(
    m: Module, name: str, shape: ShapeLike, depth: int, granularity: int | None = None
) -> tuple[WritePort, ReadPort]:
    """A memory whose reads take a cycle. A read of the word being written is never used."""
    memory = Memory(shape=shape, depth=max(depth, 2), init=[], attrs={"no_rw_check": 1})
    m.submodules[name] = memory
    return memory.write_port(granularity=granularity), memory.read_port()


def inverted_if(condition: Value, value: Value) -> Value:
    """With `condition` added to it, this is `value` negated if `condition` holds."""
    return (value.as_unsigned() ^ condition.replicate(len(value))).as_signed()


def add_with_carry(a: Value, b: Value, carry: Value) -> Value:
    """a + b + carry, as one adder with one bit more than the wider of a and b."""
    shape = (a + b).shape()
    total = (a + b + carry)[: shape.width]
    return total.as_signed() if shape.signed else total


def exceeds(value: Value, bits: int) -> Value:
    """Whether a signed value needs more than so many bits."""
    top = value[bits - 1 :]
    return top.any() & ~top.all()


def saturated(value: Value, bits: int) -> Value:
    """The nearest signed value of so many bits."""
    limit = Cat((~value[-1]).replicate(bits - 1), value[-1])
    return Mux(exceeds(value, bits), limit, value[:bits]).as_signed()


def chunks(items: Sequence[_Item], size: int) -> list[Sequence[_Item]]:
    return [items[first : first + size] for first in range(0, len(items), size)]
