"""How often the rules raise an alarm, as tests/benchmarks/study_exposure.py measures it."""

from typing import NamedTuple

from fundwatch.methods.exposure.settings import ExposureKeys
from fundwatch.model.periods import Frequency


class Rate(NamedTuple):
    """One rule at one frequency, with the default model, training, band and floor."""

    simulated: float
    """The share of steady but turbulent simulated funds that raise it within three years."""
    per_year: float
    """The alarms that such a fund raises in a year."""
    real: float
    """The share of real portfolios' and stocks' three-year spells, in time order, that raise it."""


_RATES: dict[str, dict[Frequency, Rate]] = {
    "beta_drift": {
        "daily": Rate(0.002, 0.001, 0.26),
        "weekly": Rate(0.005, 0.002, 0.14),
        "monthly": Rate(0.007, 0.002, 0.09),
        "quarterly": Rate(0.008, 0.003, 0.03),
    },
    "alpha_below_floor": {
        "daily": Rate(0.06, 0.021, 0.05),
        "weekly": Rate(0.07, 0.022, 0.05),
        "monthly": Rate(0.06, 0.02, 0.15),
        "quarterly": Rate(0.07, 0.022, 0.14),
    },
    "fixed model_break": {
        "daily": Rate(0.22, 0.08, 0.25),
        "weekly": Rate(0.3, 0.111, 0.34),
        "monthly": Rate(0.2, 0.07, 0.27),
        "quarterly": Rate(0.09, 0.032, 0.18),
    },
    "relative model_break": {
        "daily": Rate(0.15, 0.049, 0.04),
        "weekly": Rate(0.09, 0.029, 0.01),
        "monthly": Rate(0.09, 0.031, 0.06),
        "quarterly": Rate(0.07, 0.022, 0.06),
    },
}


def rate(settings: ExposureKeys, rule: str) -> Rate:
    name = f"{settings.model_break} {rule}" if rule == "model_break" else rule
    return _RATES[name][settings.frequency]
