"""What the plots share: colours, safe labels, and figures that need no pyplot."""

import io
import warnings
from collections.abc import Callable, Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, SKY = "#0072B2", "#E69F00", "#009E73", "#C8380A", "#CC79A7", "#56B4E9"
GREY, INK = "#9AA0A6", "#202124"

# Small enough for its text to be read on a phone.
PANEL_INCHES = (4.4, 3.1)

Panel = Callable[[Axes], None]


class Plot(Figure):
    """A figure that shows itself in Jupyter, where a plain one does only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def figure_of(
    panels: Sequence[Panel], columns: int = 2, inches: tuple[float, float] = PANEL_INCHES
) -> Figure:
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure = Plot(figsize=(inches[0] * columns, inches[1] * rows), layout="constrained")
    for place, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, place)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
        axes.set_axisbelow(True)
        panel(axes)
    return figure


def label(name: object, most: int = 40) -> str:
    """A user's name as matplotlib will show it letter for letter, on one line, cut short if it is long."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def heading(axes: Axes, *lines: str) -> None:
    axes.set_title("\n".join(label(line, 46) for line in lines), loc="left", fontsize=10)


def key(axes: Axes, columns: int = 4) -> None:
    """Put the legend under the axes, where it hides no data."""
    below = axes.transAxes + matplotlib.transforms.ScaledTranslation(
        0, -0.42 if axes.axison else 0, axes.figure.dpi_scale_trans
    )
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
        fontsize=9,
        handlelength=1.6,
        handletextpad=0.4,
        columnspacing=1.0,
        borderaxespad=0.1,
    )


def nothing_to_show(axes: Axes, reason: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, reason, ha="center", va="center", transform=axes.transAxes)


def svg(panel: Panel, inches: tuple[float, float] = PANEL_INCHES) -> bytes:
    """One panel, the same whatever the user's matplotlib settings. The browser sets its text."""
    image = io.BytesIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "andes_inertia"})
        matplotlib.rcParams["font.sans-serif"] = ["DejaVu Sans", "Arial"]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure_of([panel], inches=inches).savefig(image, format="svg", metadata={"Date": None})
    return image.getvalue()
