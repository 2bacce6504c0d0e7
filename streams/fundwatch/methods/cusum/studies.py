"""`calibrate cusum`."""

from fundwatch.methods import FrequencyKey, ResultTable, StudyResult
from fundwatch.methods.cusum.settings import CusumKeys
from fundwatch.methods.study import calibration_values
from fundwatch.model.periods import PERIOD_NAME
from fundwatch_kernels import cusum


class CalibrateOptions(CusumKeys):
    frequency: FrequencyKey = "monthly"


def calibrate(options: CalibrateOptions) -> StudyResult:
    """The time to an alarm for a good manager, a bad one, and one as much worse again."""
    design, good, bad = options.design, options.good_ir, options.bad_ir
    if options.threshold is None:
        healthy = cusum.calibrate(design, options.calibrated_arl)
    else:
        healthy = cusum.run_length(design, options.threshold, good)
    worse = {ir: cusum.run_length(design, healthy.threshold, ir) for ir in (bad, 2 * bad - good)}

    values = calibration_values(healthy.threshold, healthy.arl, options.frequency)
    values["arl_error"] = healthy.arl_error
    values["delays"] = [
        {"information_ratio": ir, "arl": run.arl, "arl_error": run.arl_error}
        for ir, run in worse.items()
    ]
    year, period = design.periods_per_year, PERIOD_NAME[options.frequency]
    table = ResultTable(
        f"Threshold {healthy.threshold:g} on {options.frequency} returns (simulated)",
        ("Information ratio", f"{period.capitalize()}s to an alarm", "Years"),
        [
            (f"{ir:g}", f"{run.arl:,.1f} ± {run.arl_error:.1f}", f"{run.arl / year:.1f}")
            for ir, run in ({good: healthy} | worse).items()
        ],
    )
    return StudyResult(values, [table])
