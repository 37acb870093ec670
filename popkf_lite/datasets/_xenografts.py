"""Tumour growth in mice, from Eigenmann et al. (2016)."""

import pandas as pd

from popkf_lite.datasets._shipped import read_shipped


def xenografts() -> pd.DataFrame:
    """Real data: a human lung tumour grown in 30 mice, of which 22 were given erlotinib by mouth.

    Returns:
        A row for each mouse and day, with `mouse`, `group` (the dose level in mg/kg, which is 0
        for the 8 controls, 6.25, 25 or 100), `day`, `volume` (cm³), `weight` (of the mouse, g) and
        `dose` (mg given that day). `volume` and `weight` are missing on the days when a mouse was
        dosed but not measured.

    Example:
        >>> import popkf_lite as pk
        >>> mice = pk.datasets.xenografts().groupby("group")["mouse"].nunique()
        >>> print(", ".join(f"{n} at {dose:g} mg/kg" for dose, n in mice.items()))
        8 at 0 mg/kg, 8 at 6.25 mg/kg, 8 at 25 mg/kg, 6 at 100 mg/kg
    """
    return read_shipped("xenografts.csv")
