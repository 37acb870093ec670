"""The 94 departments and 12 regions of mainland France, without Corsica."""

import pandas as pd

from popkf_lite.datasets._shipped import read_shipped


def french_departments() -> pd.DataFrame:
    """Real data: the 94 departments of mainland France, without Corsica.

    Returns:
        A table of `name`, `region_code`, `region` and `population` (inhabitants), indexed by
        `department`. Codes are text, such as "01".

    Example:
        >>> import popkf_lite as pk
        >>> ain = pk.datasets.french_departments().loc["01"]
        >>> print(f"{ain['name']}: {ain['population']:,} inhabitants")
        Ain: 657,417 inhabitants
    """
    codes = {"department": str, "region_code": str}
    return read_shipped("french_departments.csv", dtype=codes).set_index("department")
