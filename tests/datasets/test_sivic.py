"""The loaders, on invented files with the oddities of the published ones."""

import numpy as np
import pandas as pd
import pytest

import popkf_lite as pk
from popkf_lite.datasets import _sivic

FILES = {
    _sivic.PREVALENCE_FILE: """\
"dep";"sexe";"jour";"hosp";"rea";"rad";"dc"
"01";0;"2020-06-26";7;0;0;0
"01";1;"2020-06-26";4;0;0;0
"03";0;"2020-06-26";20;0;0;0
"";0;"2020-06-26";99;0;0;0
"2A";0;"2020-06-26";99;0;0;0
"971";0;"2020-06-26";99;0;0;0
"01";0;"27/06/2020";8;0;0;0
"03";0;"27/06/2020";21;0;0;0
"01";0;"01/07/2020";9;0;0;0
""",
    _sivic.ADMISSIONS_FILE: "dep;jour;incid_hosp\n01;2020-06-27;1\n03;2020-06-27;2\n",
    _sivic.REGIONAL_FILE: (
        "id\tdate\tobs\tobs_id\nREG-11\t2020-03-02\t99\t1\nREG-11\t2020-03-02\t6\t2\n"
    ),
}


@pytest.fixture(autouse=True)
def invented_files(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(_sivic, "fetch", tmp_path.joinpath)


def test_departments():
    table = pk.datasets.covid_hospitals()
    assert table.area.tolist() == ["01", "01", "01", "03", "03"]
    assert table.date[:3].dt.strftime("%m-%d").tolist() == ["06-26", "06-27", "07-01"]
    assert table.hospitalised.tolist() == [7, 8, 9, 20, 21]
    np.testing.assert_array_equal(table.admissions, [np.nan, 1, np.nan, np.nan, 2])


def test_regions_are_sums_and_a_missing_count_is_not_zero():
    table = pk.datasets.covid_hospitals("region")
    assert set(table.area) == {"Auvergne-Rhône-Alpes"}
    assert table.hospitalised[:2].tolist() == [27, 29]
    np.testing.assert_array_equal(table.admissions[:2], [np.nan, 3])


def test_the_regional_extract_keeps_admissions_alone():
    rows = pk.datasets.covid_first_wave().to_numpy().tolist()
    assert rows == [["Île-de-France", pd.Timestamp("2020-03-02"), 6, 12_271_794]]


def test_the_shipped_departments():
    table = pk.datasets.french_departments()
    assert (len(table), table.region.nunique()) == (94, 12)
    assert table.loc["01", "name"] == "Ain"
