"""The small public data sets that come with the package. `data/README.md` gives their credits."""

from pathlib import Path
from typing import Any

import pandas as pd


def shipped_path(name: str) -> Path:
    """Find a file in the wheel, or at the top of a checkout."""
    here = Path(__file__).resolve().parent
    in_wheel = here / "data"
    return (in_wheel if in_wheel.is_dir() else here.parents[1] / "data") / name


def read_shipped(name: str, **options: Any) -> pd.DataFrame:
    return pd.read_csv(shipped_path(name), **options)


def theophylline() -> pd.DataFrame:
    """Real data: 11 blood samples from each of 12 people after one oral dose of theophylline.

    The columns are `Subject`, `Wt` (kg), `Dose` (mg/kg), `Time` (h) and `conc` (mg/L).
    """
    return read_shipped("theophylline.csv")
