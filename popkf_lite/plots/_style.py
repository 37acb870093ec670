"""One look for every figure. The colours are from the colour-blind-safe set of Okabe and Ito."""

import matplotlib as mpl
from cycler import cycler

TRUTH = "#D55E00"
DATA = "#222222"
ESTIMATE = "#0072B2"
PRIOR = "#8C8C8C"
SECOND = "#009E73"
THIRD = "#CC79A7"
FOURTH = "#E69F00"


def use_style() -> None:
    """Give all later figures the book's look. They keep a white ground, also on a dark page.

    Example:
        >>> import matplotlib.pyplot as plt
        >>> from popkf_lite import plots
        >>> plots.use_style()
        >>> (line,) = plt.plot([1, 2, 4])
        >>> line.get_color() == plots.ESTIMATE
        True
    """
    mpl.rcParams.update(
        {
            "figure.figsize": (7.5, 3.4),
            "figure.dpi": 100,
            "figure.facecolor": "white",
            "figure.constrained_layout.use": True,
            "font.size": 10,
            "axes.titlesize": 10.5,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.prop_cycle": cycler(color=[ESTIMATE, SECOND, THIRD, FOURTH, "#56B4E9", PRIOR]),
            "grid.color": "#EBEBEB",
            "lines.linewidth": 1.8,
            "lines.markersize": 4.5,
            "legend.frameon": False,
            "legend.fontsize": 9,
            "image.cmap": "cividis",
        }
    )
