"""Trial 315 of the AIDS Clinical Trials Group, as the R package qrNLMM distributes it."""

import pandas as pd

from popkf_lite.datasets._download import fetch

_DETECTION_LIMIT = 100.0  # copies/mL


def actg315() -> pd.DataFrame:
    """Real data, downloaded on first use: 361 visits of 46 adults who start treatment for HIV.

    The case study "46 patients with HIV" uses them. The file records an undetectable load as half
    the limit of 100 copies/mL. Here it is the limit itself, marked as censored.

    Returns:
        A row for each visit, with `subject` (1 to 46), `time` (days of treatment), `cd4`
        (cells/µL), `viral_load` (copies/mL) and `viral_load_censored`.
    """
    table = pd.read_csv(fetch("HIV.txt.gz"), sep="\t")
    load = 10 ** table["lgviral"]
    return pd.DataFrame(
        {
            "subject": table["ind"],
            "time": table["day"].astype(float),
            "cd4": table["cd4"],
            "viral_load": load.clip(lower=_DETECTION_LIMIT),
            "viral_load_censored": load < _DETECTION_LIMIT,
        }
    )
