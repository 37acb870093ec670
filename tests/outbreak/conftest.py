import pytest

import popkf_lite as pk


@pytest.fixture(scope="session")
def school():
    data = pk.datasets.boarding_school()
    return pk.models.sir(763), data.day.to_numpy(float), data.in_bed.to_numpy(float)


@pytest.fixture
def sirs():
    """Makes an SIRS model, with any argument of `JumpModel` replaced."""

    def make(**changes):
        settings = {
            "population": 2000,
            "compartments": ["S", "I", "R"],
            "transitions": {
                "infection": ("S", "I", lambda x, p: p.transmission * x.S * x.I / p.N),
                "recovery": ("I", "R", lambda x, p: x.I / p.period),
                "waning": ("R", "S", lambda x, p: p.waning * x.R),
            },
            "parameters": {"transmission": 1.0, "period": 3.0, "waning": 0.05},
            "initial": lambda p: {"I": 20},
            "observe": "I",
            "r0": lambda p: p.transmission * p.period,
        }
        return pk.outbreak.JumpModel(**settings | changes)

    return make
