"""The weights monitor's one job, which calibrates its thresholds."""

from dataclasses import asdict

from fundwatch.methods import Job, Payload
from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.weights import Chart, Design, calibrate


def calibration_job(design: Design, arl: float, sample: Floats | None) -> Job:
    return Job("weights", "calibrate", {"design": asdict(design), "arl": arl, "sample": sample})


def make_calibration(payload: Payload) -> Payload:
    """Calibrate with the kernel's default seed, so `calibrate weights` prints the same result."""
    keys = payload["design"]
    design = Design(**keys | {"charts": tuple(Chart(**chart) for chart in keys["charts"])})
    found = calibrate(design, payload["arl"], sample=payload["sample"])
    return {"thresholds": list(found.thresholds)}
