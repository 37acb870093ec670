"""For the tests and the docstrings' examples alike."""

from collections.abc import Iterator

import matplotlib
import matplotlib.pyplot as plt
import pytest

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _clean_figures() -> Iterator[None]:
    with matplotlib.rc_context():
        yield
    plt.close("all")
