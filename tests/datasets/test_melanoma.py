import numpy as np
import pytest

import popkf_lite as pk
from popkf_lite.datasets import _spheroids
from popkf_lite.datasets._download import find


def needs(name):
    return pytest.mark.skipif(
        find(name) is None, reason=f"{name} is not in POPKF_DATA or the cache"
    )


def test_spheroids_are_numbered_by_their_order_within_each_time(tmp_path, monkeypatch):
    rows = ["CellLine,InitialCondition,Day,R", "793b,2500,4,1", "983b,1250,4,1", "983b,2500,3,1"]
    rows += ["983b,5000,4,300", "983b,2500,4,200", "983b,2500,4,100"]
    rows += ["983b,2500,5,210", "983b,2500,5,110", "983b,5000,5,310", "983b,5000,22,"]
    (tmp_path / "made-up.csv").write_text("\n".join(rows))
    monkeypatch.setattr(_spheroids, "fetch", lambda name: tmp_path / "made-up.csv")
    table = pk.datasets.melanoma_spheroids()
    assert table.spheroid.tolist() == [1, 1, 2, 2, 3, 3]
    np.testing.assert_allclose(table.radius, [0.2, 0.21, 0.1, 0.11, 0.3, 0.31])


@needs("IncucyteData.csv")
def test_the_inferred_curves_are_much_smoother_than_shuffled_ones():
    table = pk.datasets.melanoma_spheroids()
    assert table.groupby("seeded").spheroid.nunique().tolist() == [23, 22, 20]
    for _, group in table.groupby("seeded"):
        curves = group.pivot(index="day", columns="spheroid", values="radius").to_numpy()
        apart = curves - curves.mean(1, keepdims=True)
        shuffled = np.random.default_rng(0).permuted(apart, axis=1)
        assert np.diff(apart, axis=0).std() < np.diff(shuffled, axis=0).std() / 3


@needs("AllConfocalData.csv")
def test_sections_hold_fractions_of_a_radius_in_millimetres():
    table = pk.datasets.melanoma_sections()
    assert len(table) == 456
    assert table.radius.between(0.1, 0.5).all()
    assert table.necrotic.between(0, 1).all() and table.inhibited.between(0, 1).all()
