"""One look for every figure, without touching Matplotlib's global state."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifurq.files import require_writable, write_atomically
from bifurq_common.errors import InputError, import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")

_SUFFIXES = (".png", ".svg", ".pdf")
_STYLE = {
    "axes.formatter.use_mathtext": False,  # Its notation would be printed as it stands.
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "savefig.dpi": 150,
    "text.parse_math": False,  # A dollar sign in a user's name is a dollar sign.
    "text.usetex": False,
}


def require_plottable(path: Path) -> None:
    """Refuse now, before the long work, a figure that could not be saved at `path`."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot plot to {path}: the name must end in {', '.join(_SUFFIXES)}")
    require_writable(path)
    import_extra("matplotlib", extra="plot")


@contextmanager
def figure(*paths: Path, inches: tuple[float, float] = (6.4, 4.0)) -> Iterator["Figure"]:
    """A blank figure to draw on, which is saved at each of `paths` when the block ends."""
    for path in paths:
        require_plottable(path)
    import matplotlib as mpl
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    style: Any = {**_STYLE, "axes.prop_cycle": cycler(color=COLOURS)}
    with mpl.rc_context(style):
        drawing = Figure(figsize=inches, layout="constrained")
        yield drawing
        _spell_out_powers(drawing)
        _borrow_missing_letters(drawing)
        for path in paths:
            image = io.BytesIO()
            drawing.savefig(image, format=path.suffix[1:].lower())
            write_atomically(path, image.getvalue())
            drawing.set_layout_engine("none")  # Laying out costs more than drawing.


def _spell_out_powers(drawing: "Figure") -> None:
    """A logarithmic axis would label itself in the mathematical notation that is switched off."""
    from matplotlib.ticker import LogFormatter, StrMethodFormatter

    for axis in (axis for axes in drawing.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatter):
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(LogFormatter())


def _borrow_missing_letters(drawing: "Figure") -> None:
    """A name in a script that the usual font lacks takes its letters from any installed font."""
    from matplotlib.font_manager import findfont, fontManager, get_font

    for text in (*drawing.texts, *(text for legend in drawing.legends for text in legend.texts)):
        usual = get_font(findfont(text.get_fontproperties()))
        missing = set(map(ord, text.get_text())) - {ord("\n"), *usual.get_charmap()}
        for font in sorted(fontManager.ttflist, key=lambda font: font.name):
            is_plain = font.style == "normal" and font.weight in (400, "normal")
            # Matplotlib's "Last Resort" has a box for every letter, and its list may be stale.
            usable = missing and is_plain and "Last Resort" not in font.name
            if not (usable and Path(font.fname).exists()):
                continue
            if found := missing & get_font(font.fname).get_charmap().keys():
                text.set_fontfamily([*text.get_fontfamily(), font.name])
                missing -= found
