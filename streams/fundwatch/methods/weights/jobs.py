"""The weights monitor's one job, which calibrates its thresholds."""

from dataclasses import asdict

from fundwatch.methods import Job, Payload
from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.weights import Chart, Design, calibrate


def calibration_job(design: Design, arl: float, sample: Floats | None) -> Job:
    """Thresholds do not depend on a target's weights, so all targets share one job."""
    payload: Payload = {"design": asdict(design), "arl": arl, "sample": sample}
    # Results are stored under the payload's hash, so without a target it must not name one.
    if payload["design"].pop("target") is not None:
        payload["has_target"] = True
    return Job("weights", "calibrate", payload)


def make_calibration(payload: Payload) -> Payload:
    """Calibrate with the kernel's default seed, so `calibrate weights` prints the same result."""
    keys = payload["design"]
    charts = tuple(Chart(**chart) for chart in keys["charts"])
    target = (1 / keys["assets"],) * keys["assets"] if "has_target" in payload else None
    design = Design(**keys | {"charts": charts, "target": target})
    found = calibrate(design, payload["arl"], sample=payload["sample"])
    return {"thresholds": list(found.thresholds)}
