"""Divergence from an approved track record, after López de Prado and Foreman (2014).

`Moments` are fitted by mixtures of two Gaussians, paths drawn from those give `Bands`, and a
manager's cumulative return is looked up in them as a probability of divergence.
"""

from fundwatch_kernels.divergence._bands import Bands
from fundwatch_kernels.divergence._ef3m import ef3m
from fundwatch_kernels.divergence._fit import direct_mixture, fit_mixtures, symmetric_mixture
from fundwatch_kernels.divergence._moments import Moments, mixture_moments
from fundwatch_kernels.divergence._paths import TrackRecord, simulate_paths
from fundwatch_kernels.divergence._probability import (
    Detection,
    cross_validate,
    detection,
    probability_of_divergence,
    simulate_bands,
)

__all__ = [
    "Bands",
    "Detection",
    "Moments",
    "TrackRecord",
    "cross_validate",
    "detection",
    "direct_mixture",
    "ef3m",
    "fit_mixtures",
    "mixture_moments",
    "probability_of_divergence",
    "simulate_bands",
    "simulate_paths",
    "symmetric_mixture",
]
