"""The Luenberger observer (chapter 9): the model, nudged towards the data by a chosen gain.

    x′ = f(t, x, θ) + G(t) · (y(t) − h(x))

Each time step first follows the model and then nudges. No covariance is involved, so the cost is
that of one simulation, however large the state.
"""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy.special import exprel

from popkf_lite.core._checks import as_number, check_known
from popkf_lite.core._dynamics import call
from popkf_lite.core._errors import InputError
from popkf_lite.core._namespace import Namespace
from popkf_lite.core._study import Study
from popkf_lite.core._types import Array, Index

_DEFAULT_STEPS = 200


@dataclass(frozen=True)
class Observer:
    """How to nudge a model's states towards the data, in the data's own units.

    Args:
        gain: Entries of G, per unit of time, as `{(state, output): gain}`. A gain is a number or
            a function of `t`.
        correction: In place of `gain`: `correction(t, dt, x, p, y)` returns the states that change
            after a time `dt`. `y.name` holds the data, and is NaN where there are none.
        interpolate: Nudge at every step towards data joined by straight lines. If False, nudge
            once at each measurement, for the whole time since the one before.
        step: The longest time between nudges. By default the model's `max_step`, or 1/200 of the
            span of the data.
    """

    gain: Mapping[tuple[str, str], float | Callable[[Any], Any]] | None = None
    _: KW_ONLY
    correction: Callable[[Any, Any, Any, Any, Any], Mapping[str, Any]] | None = None
    interpolate: bool = True
    step: float | None = None

    def __post_init__(self) -> None:
        if (self.gain is None) == (self.correction is None):
            raise InputError("An Observer needs either a gain or a correction.")
        if self.gain is not None and not (
            isinstance(self.gain, Mapping)
            and all(isinstance(key, tuple) and len(key) == 2 for key in self.gain)
        ):
            raise InputError("gain must be a dictionary such as {('R', 'radius'): 0.1}.")
        for key, gain in (self.gain or {}).items():
            if not callable(gain):
                as_number(gain, f"gain[{key}]")
        if self.step is not None:
            as_number(self.step, "step", above=0)


class Nudging:
    """An observer joined to a study. Its `advance` replaces the study's."""

    def __init__(self, study: Study, observer: Observer) -> None:
        if not isinstance(observer, Observer):
            raise InputError(f"observer must be a pk.Observer, not {observer!r}.")
        for state, output in observer.gain or {}:
            check_known([state], study.dynamics.rows, "state")
            check_known([output], study.outputs, "observed column")
        self.study, self.observer = study, observer
        schedule = study.schedule
        self.step = observer.step or study.model.max_step or schedule.times.max() / _DEFAULT_STEPS

        table = study.cohort._frame[list(study.outputs)].to_numpy(float)
        # A detection limit is not a value to steer towards.
        seen = (schedule.source >= 0)[..., None] & ~schedule.censored
        self.data = np.where(seen, table[schedule.source], np.nan)
        self.since_last = np.zeros_like(self.data)
        for subject, output in np.ndindex(study.count, len(study.outputs)):
            series, times = self.data[subject, :, output], schedule.times[subject]
            known = ~np.isnan(series)
            self.since_last[subject, known, output] = np.diff(times[known], prepend=0.0)
            if observer.interpolate and known.any():
                series[:] = np.interp(times, times[known], series[known], np.nan, np.nan)

    def advance(self, x: Array, p: Namespace, subjects: Index, visit: int) -> Array:
        study, dynamics = self.study, self.study.dynamics
        start, end = study.schedule.span(subjects, visit)
        target = self.data[subjects, visit].T
        if not self.observer.interpolate:
            x, _ = dynamics.advance(x, p, start, end)
            x = self._nudge(end, self.since_last[subjects, visit].max(-1), x, p, target)
            return study.dosed(x, subjects, visit)

        origin = self.data[subjects, visit - 1].T if visit else np.nan * target
        parts, memory = np.ceil((end - start) / (self.step or 1.0) - 1e-9).clip(min=1), None
        before = start
        for part in range(1, int(parts.max()) + 1):
            share = np.minimum(part / parts, 1.0)
            now = np.where(share == 1, end, start + share * (end - start))
            x, memory = dynamics.advance(x, p, before, now, memory)
            x = self._nudge(now, now - before, x, p, origin + share * (target - origin))
            before = now
        return study.dosed(x, subjects, visit)

    def _nudge(self, t: Array, dt: Array, x: Array, p: Namespace, y: Array) -> Array:
        dynamics, outputs = self.study.dynamics, self.study.outputs
        if self.observer.gain is None:
            data = Namespace("observed column", outputs, lambda name: y[outputs.index(name)])
            changes = call(
                "correction", self.observer.correction, t, dt, dynamics.named(x), p, data
            )
            return dynamics.changed("correction", x, changes)

        def misfit(x: Array) -> Array:
            return np.where(np.isnan(y), 0.0, y - dynamics.observe(t, x, p, outputs))

        error, pushed = misfit(x), x.copy()
        for (state, output), gain in self.observer.gain.items():
            rate = call("gain", gain, t) if callable(gain) else gain
            pushed[dynamics.rows[state]] += dt * rate * error[outputs.index(output)]
        # An Euler push that removes the share a of the misfit overshoots if a > 1. Scaled back to
        # remove 1 − exp(−a), as continuous nudging would, it is stable at any gain.
        size = (error**2).sum(0)
        removed = (error * (error - misfit(pushed))).sum(0) / np.where(size > 0, size, 1.0)
        scale = exprel(-np.maximum(removed, 0.0))
        for state in {state for state, _ in self.observer.gain}:
            row = dynamics.rows[state]
            pushed[row] = x[row] + scale * (pushed[row] - x[row])
        return pushed
