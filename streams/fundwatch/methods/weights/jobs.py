"""The weights monitor's heavy work."""

from dataclasses import asdict

from fundwatch.methods.monitor import Job, Payload
from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.weights import Chart, Design, calibrate


def calibration_job(design: Design, arl: float, sample: Floats | None) -> Job:
    return Job("weights", "calibrate", {"design": asdict(design), "arl": arl, "sample": sample})


def make_calibration(payload: Payload) -> Payload:
    """Its seed is the library's fixed one, so `calibrate weights` prints the same threshold."""
    keys = payload["design"]
    design = Design(**keys | {"charts": tuple(Chart(**chart) for chart in keys["charts"])})
    found = calibrate(design, payload["arl"], sample=payload["sample"])
    return {"thresholds": list(found.thresholds)}
