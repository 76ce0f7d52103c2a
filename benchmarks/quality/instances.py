"""The instances of a data folder's INDEX.csv, and LABS, which needs no file."""

import csv
from dataclasses import dataclass
from pathlib import Path

import bifurq as bq

LABS_OPTIMA = {13: 6, 20: 26, 24: 36, 30: 59, 40: 108}


@dataclass(frozen=True)
class PublicInstance:
    name: str
    family: str
    format: str
    sense: str
    best_known: float
    path: Path | None = None
    overrides_sense: bool = False

    def load(self) -> bq.Problem:
        """The problem as `bifurq solve` would read it: the format is not given away."""
        if self.path is not None:
            return bq.read(self.path, sense=self.sense if self.overrides_sense else None)
        size = int(self.name.removeprefix("labs-"))
        s = bq.spins("s", size)
        return bq.minimize(sum((s[:-lag] * s[lag:]).sum() ** 2 for lag in range(1, size)))

    def gap(self, objective: float) -> float:
        """The share of the best known value by which `objective` falls short of it."""
        shortfall = (objective - self.best_known) * (1 if self.sense == "min" else -1)
        return shortfall / max(abs(self.best_known), 1)

    @property
    def target(self) -> float:
        """The best known value. An index rounds a fractional one, to eight digits at worst."""
        rounding = 0 if float(self.best_known).is_integer() else 1e-8 * abs(self.best_known)
        return self.best_known + rounding * (1 if self.sense == "min" else -1)

    def is_best(self, objective: float | None) -> bool:
        return objective is not None and self.gap(objective) <= self.gap(self.target) + 1e-9


def list_instances(folder: Path) -> list[PublicInstance]:
    with (folder / "INDEX.csv").open() as index:
        return [
            PublicInstance(
                row["file"],
                row["family"],
                row["format"],
                row["sense"],
                float(row["best_known"]),
                folder / row["file"],
                overrides_sense=bool(row["flags"]),
            )
            for row in csv.DictReader(index)
        ]


def labs_instances() -> list[PublicInstance]:
    return [
        PublicInstance(f"labs-{size}", "labs", "labs", "min", energy)
        for size, energy in LABS_OPTIMA.items()
    ]
