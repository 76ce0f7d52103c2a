"""The memories of the coupling matrix."""

from typing import ClassVar

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from bifurq_rtl.core.pipeline import add_with_carry, inverted_if, registered
from bifurq_rtl.spec.machine import MachineConfig


class Bank(wiring.Component):
    """The columns of the matrix that belong to some lanes, in a memory with a single port.

    `DUE` has the cycle in which each input is heeded, counted from that of its `address`.

    Ports:
        terms: The word at `address`, in cycle 2.
        negative: Invert every coupling.
        patch: Put `value` in the place of `lane`, if that is one of this bank's.
        store: Write to `address` the word that was read two cycles ago, in place of reading.
    """

    DUE: ClassVar = {"address": 0, "store": 0, "patch": 1, "lane": 1, "value": 1, "negative": 1}

    def __init__(self, config: MachineConfig, lanes: range) -> None:
        self._config, self._lanes = config, lanes
        word, bits = range(config.matrix_words), config.coupling_bits
        shapes = {"address": word, "second_address": word, "lane": range(config.lanes)}
        inputs = {name: In((shapes | {"value": bits}).get(name, 1)) for name in self.DUE}
        term = signed(bits + config.rows_per_cycle - 1)
        super().__init__({**inputs, "terms": Out(term).array(len(lanes))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        _, word = self._matrix(m, Cat(self.terms))
        for lane, term, coupling in zip(self._lanes, self.terms, self._split(word), strict=True):
            patched = self._patched(coupling, self.patch & (self.lane == lane))
            m.d.comb += term.eq(registered(m, patched, f"term{lane}"))
        return m

    def _matrix(self, m: Module, stored: Value) -> tuple[Memory, Value]:
        """The memory, and the word that was at `address` a cycle ago."""
        depth = max(2, self._config.matrix_words)
        attributes = {"no_rw_check": 1} if self._config.rows_per_cycle == 2 else {}
        m.submodules.matrix = matrix = Memory(
            shape=len(stored), depth=depth, init=[], attrs=attributes
        )
        write, read = matrix.write_port(), matrix.read_port()
        m.d.comb += [write.addr.eq(self.address), write.en.eq(self.store), write.data.eq(stored)]
        m.d.comb += [read.addr.eq(self.address), read.en.eq(~self.store)]
        return matrix, read.data

    def _split(self, word: Value) -> list[Value]:
        return [word.word_select(k, self._config.coupling_bits) for k in range(len(self._lanes))]

    def _patched(self, coupling: Value, is_patched: Value) -> Value:
        return Mux(is_patched, self.value.as_signed(), inverted_if(self.negative, coupling))


class DualBank(Bank):
    """A bank with a second read port. Each word goes straight to a register, such as a RAM has.

    Ports:
        terms: In cycle 3, what a `Bank` gives, and with `second_add` also the word at
            `second_address`, which `second_negative` negates.
    """

    DUE: ClassVar = {
        **Bank.DUE,
        "second_address": 0,
        **dict.fromkeys(("value", "negative", "second_add", "second_negative"), 2),
    }

    def elaborate(self, platform: object) -> Module:
        m = Module()
        stored = Signal(len(self._lanes) * self._config.coupling_bits)
        matrix, first_word = self._matrix(m, stored)
        read = matrix.read_port()
        m.d.comb += read.addr.eq(self.second_address)
        words = registered(m, first_word, "first"), registered(m, read.data, "second")

        for lane, term, first, second, kept in zip(
            self._lanes, self.terms, *map(self._split, (*words, stored)), strict=True
        ):
            is_patched = registered(m, self.patch & (self.lane == lane), f"is_patched{lane}")
            m.d.comb += kept.eq(self._patched(first, is_patched))
            other = Mux(self.second_add, inverted_if(self.second_negative, second), 0)
            both = add_with_carry(kept.as_signed(), other, self.second_negative)
            m.d.comb += term.eq(registered(m, both, f"term{lane}"))
        return m
