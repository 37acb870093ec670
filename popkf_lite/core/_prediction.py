"""The curves that estimated parameters give, beside the data."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popkf_lite.core._cohort import CENSORED, Cohort
from popkf_lite.core._simulation import as_times
from popkf_lite.core._study import Study
from popkf_lite.core._trial_run import checked_run
from popkf_lite.core._types import Array, Mask

_ASKED = "_asked"


def predictions(
    study: Study, individual: Array, mean: Array, times: ArrayLike | None
) -> pd.DataFrame:
    """A long table of both curves: at the measurements, or at `times` for every subject."""
    if times is None:
        study = Study(study.model, study.cohort)
        wanted = ~np.isnan(study.schedule.values)
        table = measurements(study, wanted)
    else:
        study = _with_times(study, np.unique(as_times(times)))
        asked = np.append(study.cohort._frame[_ASKED].to_numpy(bool), False)
        wanted = np.repeat(asked[study.schedule.source][..., None], len(study.outputs), axis=-1)
        table = measurements(study, wanted)[["subject", "time", "output"]]
    return table.assign(
        individual=checked_run(study, individual, wanted)[wanted],
        population=checked_run(study, np.tile(mean, (study.count, 1)), wanted)[wanted],
    )


def measurements(study: Study, wanted: Mask) -> pd.DataFrame:
    """One row for each `wanted` entry of the schedule, with its value in the data's units."""
    schedule, frame = study.schedule, study.cohort._frame
    subject, visit, output = np.nonzero(wanted)
    return pd.DataFrame(
        {
            "subject": pd.Index(schedule.subjects)[subject],
            "time": schedule.times[subject, visit],
            "output": np.array(study.outputs)[output],
            "observed": frame[list(study.outputs)].to_numpy(float)[
                schedule.source[subject, visit], output
            ],
            "censored": schedule.censored[wanted],
        }
    )


def _with_times(study: Study, times: Array) -> Study:
    # The old visits stay, because they carry the covariates.
    flags = [name + CENSORED for name in study.outputs]
    old = study.cohort.to_frame().drop(columns=flags, errors="ignore").assign(**{_ASKED: False})
    grid = pd.MultiIndex.from_product([study.schedule.subjects, times], names=["subject", "time"])
    frame = pd.concat([old, grid.to_frame(index=False).assign(**{_ASKED: True})], ignore_index=True)
    return Study(study.model, Cohort(frame, study.outputs, study.cohort.doses))
