"""A surface on the command line: a channel file, and a flag for each parameter of a scenario."""

import functools
import re
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

import click

from bifurq.ris import Channels, System, draw_channels
from bifurq.ris.channel_files import chosen_realisation, read_realisations
from bifurq.ris.parameters import ScenarioParameter
from bifurq.ris.scenario import PARAMETERS, Scenario
from bifurq_common.errors import InputError

_UNIT_SUFFIX = re.compile(r"_(uw|dbm|dbi|db|mhz|m|deg|wavelengths)$")
_SEPARATORS = {"list": ",", "span": ":"}
_FILE_OPTIONS = (
    click.argument("path", metavar="[CHANNELS]", required=False),
    click.option("--names", metavar="h=NAME,...", help="The file's own names for h, g, f, ..."),
    click.option(
        "--axes",
        multiple=True,
        metavar="h=element,antenna,draw",
        help="What each axis of a channel counts: element, antenna, user, subcarrier or draw.",
    ),
    click.option("--conjugate", metavar="g,f", help="For a model such as g' * diag(x) * h."),
    click.option(
        "--realisation", "--realization", type=int, metavar="K", help="Which of the file's, from 1."
    ),
)


def surface_input(command: Callable[..., int]) -> Callable[..., int]:
    """Add CHANNELS and the scenario's flags. The command gets the `System`, and always a seed."""

    @functools.wraps(command)
    def reading(path: str | None, **given: Any) -> int:
        scenario = _take_scenario(given, drawn=path is None)
        if given["seed"] is None:
            given["seed"] = secrets.randbits(31)
        choices = {name: given.pop(name) for name in ("names", "axes", "conjugate", "realisation")}
        if path is not None:
            channels = _read(path, scenario, **choices)
        elif idle := [name for name, value in choices.items() if value not in (None, ())]:
            raise InputError(f"--{idle[0]} applies to a channel file, and none is given")
        else:
            channels = draw_channels(scenario, given["seed"])
        return command(System(scenario, channels), **given)

    declared = [_option(f.name, PARAMETERS[f.name], f.default) for f in fields(Scenario)]
    decorated: Callable[..., int] = reading
    for option in reversed([*_FILE_OPTIONS, *declared]):
        decorated = option(decorated)
    return decorated


def surface_summary(system: System) -> Iterator[tuple[str, str]]:
    """Rows that say where the channels came from, and how they were understood."""
    channels = system.channels
    yield "channels", channels.origin
    yield from (("", note) for note in channels.notes)
    yield "surface", f"{channels.elements:,} elements with {system.scenario.phase_bits}-bit phases"
    counts = {name: getattr(channels, name) for name in ("antennas", "users", "subcarriers")}
    if several := [f"{count:,} {name}" for name, count in counts.items() if count > 1]:
        yield "link", ", ".join(several)


def _read(
    path: str,
    scenario: Scenario,
    names: str | None,
    axes: Sequence[str],
    conjugate: str | None,
    realisation: int | None,
) -> Channels:
    stack = read_realisations(
        path,
        names=_parse_names(names),
        axes=_parse_axes(" ".join(axes)),
        conjugate=(conjugate or "").replace(",", " ").split(),
        counts=scenario.counts,
    )
    return chosen_realisation(path, stack, realisation)


def _take_scenario(options: dict[str, Any], *, drawn: bool) -> Scenario:
    """Remove the scenario's flags from `options`, and return what they describe."""
    given = {name: typed for name in PARAMETERS if (typed := options.pop(name))}
    for name in given:
        if PARAMETERS[name].drawn and not drawn:
            raise InputError(f"{flag(name)} shapes drawn channels, and cannot change a file's")
    return Scenario(**{name: _value(name, typed) for name, typed in given.items()})


def flag(name: str) -> str:
    return "--" + _UNIT_SUFFIX.sub("", name).replace("_", "-")


def _parse_names(text: str | None) -> Mapping[str, str]:
    """The pairs of `--names h=G,g=hr`."""
    pairs = [pair.partition("=") for pair in text.split(",")] if text else []
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"--names takes pairs such as h=H_br,g=h_ru, not {text!r}")
    return {channel.strip(): name.strip() for channel, _, name in pairs}


def _parse_axes(text: str) -> Mapping[str, str]:
    """Those of `--axes h=element,antenna,g=user,element`, or of the flag given for each channel."""
    before, *pieces = re.split(r"(\w+)\s*=", text.replace(";", " "))
    axes = dict(zip(pieces[::2], pieces[1::2], strict=True))
    if before.strip():
        raise InputError(f"--axes takes a channel and its axes, as h=element,antenna, not {text!r}")
    if 2 * len(axes) < len(pieces):
        raise InputError(f"--axes names a channel twice: {text!r}")
    return axes


def _option(name: str, parameter: ScenarioParameter, default: object) -> Callable[[Any], Any]:
    if parameter.kind == "switch":
        return click.option(flag(name), name, is_flag=True, help=parameter.explanation)
    unit = {"µW": "MICROWATTS", "°": "DEG", "bit": "BITS", "": "N"}.get(
        parameter.unit, parameter.unit.upper()
    )
    metavar = {
        "choice": "|".join(parameter.choices),
        "list": f"{unit}[,...]",
        "span": f"{unit}[:{unit}]",
    }.get(parameter.kind, unit)
    usual = _spelled(parameter, default)
    explanation = parameter.explanation + (f" [default: {usual}]" if usual else "")
    return click.option(flag(name), name, multiple=True, metavar=metavar, help=explanation)


def _spelled(parameter: ScenarioParameter, value: object) -> str:
    if isinstance(value, tuple):
        return _SEPARATORS[parameter.kind].join(f"{number:g}" for number in dict.fromkeys(value))
    return f"{value:g}" if isinstance(value, float) else str(value or "")


def _value(name: str, typed: Any) -> Any:
    parameter = PARAMETERS[name]
    if parameter.kind == "switch":
        return typed
    # A list's flag may be repeated; of any other, the last counts.
    text = ",".join(typed) if parameter.kind == "list" else typed[-1]
    if parameter.kind in _SEPARATORS:
        pieces = text.split(_SEPARATORS[parameter.kind])
        return parameter.checked(flag(name), [_number(piece) for piece in pieces])
    return parameter.checked(flag(name), _number(text))


def _number(text: str) -> int | float | str:
    """What is no number stays text, for the parameter to accept or to explain."""
    try:
        number = float(text)
    except ValueError:
        return text
    return int(number) if number.is_integer() and abs(number) < 1e15 else number
