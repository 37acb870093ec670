"""Two small outbreaks in closed communities (chapters 2 and 3)."""

import pandas as pd

from popkf_lite.core._checks import check_choice
from popkf_lite.datasets._shipped import read_shipped


def boarding_school(reading: str = "A") -> pd.DataFrame:
    """Real data: influenza among the 763 boys of an English boarding school in 1978.

    The columns are `day` (1 to 14), `date` and `in_bed`. The report printed a figure and no
    table, so two readings of it circulate, "A" and "B".
    """
    check_choice(reading, ("A", "B"), "reading")
    table = read_shipped("boarding_school.csv", parse_dates=["date"])
    return table[["day", "date", reading]].rename(columns={reading: "in_bed"})


def tristan_da_cunha() -> pd.DataFrame:
    """Real data: an outbreak of the common cold on the island of Tristan da Cunha.

    The columns are `day` (1 to 21), `ill` (on that day) and `recovered` (up to that day).
    """
    return read_shipped("tristan_da_cunha.csv")
