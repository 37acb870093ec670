"""Draw the README's picture, from two real data sets: python -m tools.readme_picture"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

import popkf_lite as pk
from popkf_lite import plots
from popkf_lite.plots import DATA, ESTIMATE, SECOND
from tools.pages import BOOK


def draw_outbreak(ax: Axes) -> None:
    flu = pk.datasets.boarding_school()
    fit = pk.outbreak.fit(pk.models.sir(763), flu["day"], flu["in_bed"], fixed={"i0": 1 / 763})
    for name, label, colour in [("S", "susceptible (hidden)", SECOND), ("I", "ill", ESTIMATE)]:
        band = fit.smooth().set_index("compartment").loc[name]
        ax.plot(band["time"], band["estimate"], color=colour, label=label)
        ax.fill_between(band["time"], band["lower"], band["upper"], color=colour, alpha=0.2, lw=0)
    ax.plot(flu["day"], flu["in_bed"], "o", color=DATA, ms=4, label="counted in bed")
    ax.set(title="Influenza in a boarding school", xlabel="day", ylabel="boys")
    ax.legend()


def draw_patients(ax: Axes) -> None:
    data = pk.read_data(pk.datasets.theophylline())
    curves = pk.fit(pk.models.oral_dose(), data).predict(np.linspace(0, 25, 200))
    for _, curve in curves.groupby("subject"):
        ax.plot(curve["time"], curve["individual"], color=ESTIMATE, lw=0.9, alpha=0.8)
    ax.plot("time", "conc", "o", data=data.to_frame(), color=DATA, ms=3)
    ax.legend([ax.lines[0], ax.lines[-1]], ["each patient's fit", "measured"])
    ax.set(title="Theophylline in twelve patients", xlabel="hours", ylabel="mg/L")


if __name__ == "__main__":
    plots.use_style()
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 2.5))
    draw_outbreak(left)
    draw_patients(right)
    figure.savefig(BOOK / "_static" / "readme.png", dpi=130)
