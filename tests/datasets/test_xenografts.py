import numpy as np

import popkf_lite as pk


def test_groups_and_counts_match_the_source():
    mice = pk.datasets.xenografts()
    assert mice.groupby("group").mouse.nunique().to_dict() == {0: 8, 6.25: 8, 25: 8, 100: 6}
    assert mice.groupby("group").volume.count().tolist() == [102, 107, 112, 76]
    assert not mice.duplicated(["mouse", "day"]).any()


def test_doses_are_the_group_level_times_the_body_weight():
    mice = pk.datasets.xenografts()
    dosed = mice.query("dose > 0").dropna()
    np.testing.assert_allclose(1000 * dosed.dose / dosed.weight, dosed.group, rtol=0.03)
    assert mice.query("dose > 0").day.between(3, 16).all()
    assert not mice.query("group == 0").dose.any()
