"""How a build goes about it, as distinct from what it builds."""

from collections.abc import Callable
from dataclasses import dataclass

from bifurq_rtl.toolchain.tools import ToolSource


@dataclass(frozen=True, kw_only=True)
class BuildEffort:
    """The tools, and how long to go on with them.

    Attributes:
        seeds: Placer seeds to try before giving up on the clock.
        tool_seconds: The limit on each run of a tool. By default it grows with the part.
        on_progress: Told in a few words what is being done.
    """

    source: ToolSource | None = None
    seeds: int = 5
    tool_seconds: float | None = None
    on_progress: Callable[[str], object] = lambda activity: None
