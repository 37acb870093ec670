import pytest

import popkf_lite as pk


def test_the_two_readings_of_the_school():
    a, b = pk.datasets.boarding_school(), pk.datasets.boarding_school("B")
    assert list(a.day) == list(range(1, 15))
    assert (a.in_bed.sum(), b.in_bed.sum()) == (1540, 1559)
    assert (a.in_bed - b.in_bed).abs().max() == 5
    assert str(a.date.iloc[-1].date()) == "1978-02-04"
    with pytest.raises(pk.PopkfError, match="reading"):
        pk.datasets.boarding_school("C")


def test_everyone_on_the_island_recovers():
    colds = pk.datasets.tristan_da_cunha()
    assert len(colds) == 21
    assert colds.recovered.is_monotonic_increasing
    assert (colds.ill.iloc[-1], colds.recovered.iloc[-1]) == (0, 37)
