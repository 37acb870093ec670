"""The 94 departments and 12 regions of mainland France, without Corsica."""

import pandas as pd

from popkf_lite.datasets._shipped import read_shipped


def french_departments() -> pd.DataFrame:
    """Real data: `name`, `region_code`, `region` and `population`, indexed by `department`.

    Codes are text, such as "01". The 94 departments are those of the mainland, without Corsica.
    """
    codes = {"department": str, "region_code": str}
    return read_shipped("french_departments.csv", dtype=codes).set_index("department")
