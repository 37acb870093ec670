"""Spheroids of the melanoma cell line 983b, from Browning et al. (2021; CC BY 4.0).

The files are not shipped: see `fetch`.
"""

import pandas as pd

from popkf_lite.datasets._download import fetch

_SEEDED = (2500, 5000, 10000)
# Before day 4 the cells are still gathering into a ball. After day 21 no radius was recorded.
_FIRST_DAY, _LAST_DAY = 4, 21


def melanoma_spheroids() -> pd.DataFrame:
    """Real data, downloaded on first use: the radii of 65 untreated melanoma spheroids.

    They were measured about every six hours from day 4 to day 21 (Browning et al. 2021). The case
    study "melanoma spheroids" uses them.

    The published file does not say which spheroid a row belongs to. That is inferred from the
    order of the rows within each time, which gives smooth curves.

    Returns:
        A row for each measurement, with `spheroid`, `seeded` (the number of cells at day 0), `day`
        and `radius` (mm).
    """
    table = _read("IncucyteData.csv")
    table = table[table["day"].between(_FIRST_DAY, _LAST_DAY)]
    table = table.assign(position=table.groupby(["seeded", "day"]).cumcount())
    table = table.assign(spheroid=table.groupby(["seeded", "position"]).ngroup() + 1)
    table = table[["spheroid", "seeded", "day", "radius"]]
    return table.sort_values(["spheroid", "day"], ignore_index=True)


def melanoma_sections() -> pd.DataFrame:
    """Real data, downloaded on first use: the insides of 456 melanoma spheroids, each imaged once.

    The case study "melanoma spheroids" uses them. The cell line is that of `melanoma_spheroids`.

    Returns:
        A row for each spheroid, with `seeded` (the number of cells at day 0), `day`, `radius` (mm)
        and two fractions of the radius. Within `inhibited` cells are arrested or dead, and within
        `necrotic` none is alive.
    """
    table = _read("AllConfocalData.csv").rename(columns={"ϕ": "inhibited", "η": "necrotic"})
    return table.sort_values(["seeded", "day", "radius"], ignore_index=True)


def _read(name: str) -> pd.DataFrame:
    table = pd.read_csv(fetch(name), encoding="utf-8")
    table = table[(table["CellLine"] == "983b") & table["InitialCondition"].isin(_SEEDED)]
    names = {"InitialCondition": "seeded", "Day": "day", "R": "radius"}
    return table.assign(R=table["R"] / 1000).rename(columns=names).drop(columns="CellLine")
