"""How a scenario's parameter is named, explained and checked, for Python, TOML and flags alike."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from bifurq_common.errors import InputError

Kind = Literal["count", "number", "span", "list", "choice", "switch"]


@dataclass(frozen=True)
class ScenarioParameter:
    """A span is a number or a pair to draw between; a list has a number for each receiver.

    A parameter that is `drawn` shapes drawn channels, and means nothing beside a channel file.
    """

    kind: Kind
    label: str
    unit: str
    explanation: str
    least: float = -300.0  # As decibels, these still square within floating point.
    most: float = 300.0
    choices: tuple[str, ...] = ()
    drawn: bool = False

    def field(self, default: Any) -> Any:
        return field(default=default, metadata={"parameter": self})

    def checked(self, name: str, value: object) -> Any:
        """`value` in its one canonical form, or an error that starts with `name`."""
        match self.kind:
            case "count":
                return self._count(name, value)
            case "number":
                return self._number(name, value)
            case "list":
                return self._numbers(name, value)
            case "span":
                return self._span(name, value)
            case "choice" if isinstance(value, str) and value.lower() in self.choices:
                return value.lower()
            case "switch" if isinstance(value, bool):
                return value
        allowed = " or ".join(self.choices or ("true", "false"))
        raise InputError(f"{name} must be {allowed}, not {value!r}")

    def _number(self, name: str, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            unit = f" (in {self.unit})" if self.unit else ""
            raise InputError(f"{name} must be a number{unit}, not {value!r}")
        if value < self.least or not value <= self.most:
            bounds = f"{self.least:g} to {self.most:g} {self.unit}".rstrip()
            raise InputError(f"{name} must be from {bounds}, not {value}")
        return float(value)

    def _count(self, name: str, value: object) -> int:
        number = self._number(name, value)
        if not number.is_integer():
            raise InputError(f"{name} must be a whole number, not {value}")
        return int(number)

    def _numbers(self, name: str, value: object) -> tuple[float, ...]:
        several = isinstance(value, Iterable) and not isinstance(value, str | dict)
        items = value if several and isinstance(value, Iterable) else [value]
        return tuple(self._number(name, item) for item in items)

    def _span(self, name: str, value: object) -> tuple[float, float]:
        ends = self._numbers(name, value)
        if len(ends) not in (1, 2) or ends[0] > ends[-1]:
            raise InputError(f"{name} must be one number, or a lower and an upper one: not {value}")
        return ends[0], ends[-1]
