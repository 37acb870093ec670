import gzip

import pytest

import popkf_lite as pk
from popkf_lite.datasets import _actg315
from popkf_lite.datasets._download import find


def test_an_undetectable_load_becomes_a_censored_limit(tmp_path, monkeypatch):
    made_up = "patid\tind\tday\tcd4\tlgviral\tcd8\n7\t1\t0\t200\t4\tNA\n7\t1\t28\t250\t1.7\t600\n"
    path = tmp_path / "HIV.txt.gz"
    path.write_bytes(gzip.compress(made_up.encode()))
    monkeypatch.setattr(_actg315, "fetch", lambda name: tmp_path / name)
    assert pk.datasets.actg315().to_dict("list") == {
        "subject": [1, 1],
        "time": [0, 28],
        "cd4": [200, 250],
        "viral_load": [10_000, 100],
        "viral_load_censored": [False, True],
    }


@pytest.mark.skipif(find("HIV.txt.gz") is None, reason="HIV.txt.gz has not been downloaded")
def test_the_published_file():
    cohort = pk.read_data(pk.datasets.actg315(), observed=["cd4", "viral_load"])
    table = cohort.to_frame()
    assert (len(cohort), len(table), table.viral_load_censored.sum()) == (46, 361, 40)
    assert (table.time.min(), table.time.max(), table.viral_load.min()) == (0, 196, 100)
    assert table.notna().all(axis=None)
