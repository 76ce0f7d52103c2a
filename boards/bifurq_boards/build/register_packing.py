"""Moves flip-flops into the ECP5's multipliers and block RAMs, whose registers Yosys never uses.

A block's output is several nanoseconds quicker from its own register. The netlist behaves as before
in every cycle, so the gateware names no vendor primitive and its Verilog stays portable.

Ref: `ecp5/pack.cc` and `ecp5/bitstream.cc` of nextpnr, for the parameters and the ports.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

REVISION = "1"  # Part of a build's hash. Raise it when the same netlist would be packed otherwise.

_Cell = dict[str, Any]
_Net = int | str  # Yosys's JSON numbers its nets, and spells a constant as "0" or "1".


class _Register(NamedTuple):
    """One of a block's own registers, and the parameters and inputs that put it in use."""

    outputs: tuple[str, ...]  # How the names of the ports behind it begin.
    parameters: dict[str, str]
    inputs: dict[str, _Net]


def pack_registers(module: dict[str, Any]) -> None:
    """Use each register whose outputs go to nothing but a plain flip-flop each.

    The module is in Yosys's JSON, and all its flip-flops share a clock.
    """
    cells = module["cells"]
    loads = defaultdict[_Net, list[str]](list)
    for name, cell in cells.items():
        for port, nets in cell["connections"].items():
            if cell["port_directions"][port] != "output":
                for net in nets:
                    loads[net].append(name)
    pins = {net for port in module["ports"].values() for net in port["bits"]}

    for block in [cell for cell in cells.values() if cell["type"] in ("DP16KD", "MULT18X18D")]:
        ports = block["connections"]
        for register in _free_registers(block):
            nets = {port: ports[port][0] for port in ports if port.startswith(register.outputs)}
            used = {port: loads[net] for port, net in nets.items() if loads[net]}
            if not used or pins.intersection(nets.values()):
                continue
            if not all(len(names) == 1 and _is_plain(cells[names[0]]) for names in used.values()):
                continue
            for port, [name] in used.items():
                flip_flop = cells.pop(name)["connections"]
                ports[port], clock = flip_flop["Q"], flip_flop["CLK"][0]
            block["parameters"] |= register.parameters
            for port, net in register.inputs.items():
                ports[port] = [clock if net == "clock" else net]
                block["port_directions"][port] = "input"


def _free_registers(block: _Cell) -> Iterator[_Register]:
    if block["type"] == "MULT18X18D":
        inputs: dict[str, _Net] = {"CLK0": "clock", "CE0": "1", "RST0": "0"}
        yield _Register(("P",), {"REG_OUTPUT_CLK": "CLK0"}, inputs)
        return
    # In the mode with 36 bits, port B reads and has the output pins of both.
    is_wide = int(block["parameters"]["DATA_WIDTH_A"], 2) == 36
    for reader, sides in [("B", "AB")] if is_wide else [("A", "A"), ("B", "B")]:
        # A port's enable and reset may also act on its register, so they have to be idle.
        if [block["connections"][pin + reader] for pin in ("CE", "RST")] == [["1"], ["0"]]:
            yield _Register(
                tuple(f"DO{side}" for side in sides),
                {f"REGMODE_{side}": "OUTREG" for side in sides},
                {f"OCE{side}": "1" for side in sides},
            )


def _is_plain(cell: _Cell) -> bool:
    """Whether it is a flip-flop with no enable and no reset, which starts at zero."""
    parameters = {key: str(value).strip() for key, value in cell["parameters"].items()}
    return (
        cell["type"] == "TRELLIS_FF"
        and (parameters["CEMUX"], parameters["CLKMUX"], parameters["REGSET"])
        == ("1", "CLK", "RESET")
        and cell["connections"]["LSR"] == ["0"]
    )
