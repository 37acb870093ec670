import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import popkf_lite as pk
from popkf_lite.plots import france_map


def where_it_is_red(values):
    """The centre of the red pixels, as shares of the width (to the east) and height (north)."""
    canvas = FigureCanvasAgg(Figure(figsize=(3, 3)))
    ax = canvas.figure.add_axes((0, 0, 1, 1))
    france_map(values, label=None, limits=(0, 1), cmap="bwr", ax=ax)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
    north, east = np.nonzero((pixels == (255, 0, 0)).all(-1))
    return east.mean() / 300, north.mean() / 300


@pytest.mark.parametrize(
    ("area", "east", "north"),
    [("Bretagne", 0.15, 0.68), ("59", 0.63, 0.9), ("06", 0.9, 0.2), ("64", 0.3, 0.12)],
)
def test_areas_are_where_they_belong(area, east, north):
    assert where_it_is_red({area: 1.0}) == pytest.approx((east, north), abs=0.08)


def test_every_department_is_drawn_with_a_colour_bar():
    figure = france_map(pk.datasets.french_departments().population, label="people")
    assert sum(len(shapes.get_paths()) for shapes in figure.axes[0].collections[1::2]) == 94
    assert figure.axes[1].get_ylabel() == "people"
    plt.close(figure)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({1: 0.5}, "no mainland department 1"),
        ({"Bretagne": 1, "Ile-de-France": 2}, "Did you mean 'Île-de-France'"),
        (pd.Series([1, 2], ["01", "01"]), "more than one"),
        ({"01": np.nan}, "no number"),
        ([1, 2], "must map"),
    ],
)
def test_bad_values(values, message):
    with pytest.raises(pk.PopkfError, match=message):
        france_map(values)
