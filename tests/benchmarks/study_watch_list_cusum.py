"""Is the watch list's probability true? Simulated managers lose and regain skill over 20 years."""

import numpy as np
from scipy.signal import lfilter

from fundwatch_kernels.cusum import Cusum
from tests.benchmarks.study_smoothed_cusum import real_noise, settings_of

YEARS = 20


def normal(rng, count):
    return rng.standard_normal(count)


def autocorrelated(rng, count):
    return lfilter([0.4], [1, -0.6], rng.standard_normal(count))


def french():
    series = [noise / deviation for noise, deviation, _ in real_noise("french", "monthly")]

    def stretch(rng, count):
        noise = series[rng.integers(len(series))]
        return noise[(first := rng.integers(len(noise) - count)) : first + count]

    return stretch


def fleet(managers, frequency="monthly", noise=normal, unskilled=0.5, **keys):
    """Arrays of managers by scored periods: is unskilled, the probability, on watch, alarm.

    Skill is lost at 0.1 × `unskilled` a year and regained at the rest of 0.1, so that share stays.
    """
    settings, rng, rows = (
        settings_of(frequency, watch_list=True, **keys),
        np.random.default_rng(3),
        [],
    )
    periods, first = settings.periods_per_year, settings.design.warm_up_periods
    count = first + YEARS * periods
    for _ in range(managers):
        spells = np.cumsum(rng.random(count) < 0.1 / periods)
        lacks_skill = (rng.random(spells[-1] + 1) < unskilled)[spells]
        active = 0.04 * (0.5 * ~lacks_skill / periods + noise(rng, count) / periods**0.5)
        index = rng.normal(0.07 / periods, 0.15 / periods**0.5, count)
        path = Cusum(settings.design, settings.limit).update(
            np.expm1(index + active), np.expm1(index)
        )
        rows.append([lacks_skill, path.no_skill_probability, path.on_watch, path.alarm])
    lacks_skill, probability, on_watch, alarm = np.array(rows)[:, :, first:].swapaxes(0, 1)
    return lacks_skill == 1, probability, on_watch == 1, alarm == 1


def share_unskilled(lacks_skill, probability, *_, at=0.8):
    return lacks_skill[np.abs(probability - at) < 0.02].mean()


def _describe(name, listed, lacks_skill):
    """For 200 managers, over the last ten years."""
    entries = (listed[:, 1:] & ~listed[:, :-1])[:, -120:].mean() * 12 * 200
    listed, lacks_skill = listed[:, -120:], lacks_skill[:, -120:]
    skilled = 1 - lacks_skill[listed].mean()
    print(f"{name}: {200 * listed.mean():.0f} listed, {skilled:.0%} skilled, {entries:.0f} entries")


if __name__ == "__main__":
    lacks_skill, probability, on_watch, alarm = fleet(10_000)
    for level in (0.2, 0.5, 0.8, 0.9):
        print(f"At {level}: {share_unskilled(lacks_skill, probability, at=level):.1%} unskilled")
    _describe("By the probability", on_watch, lacks_skill)
    _describe("An alarm in the last year", lfilter(np.ones(12), [1], alarm) > 0, lacks_skill)
    cases = {
        "prewhitened": {"prewhiten": True},
        "quarterly": {"frequency": "quarterly", "prewhiten": True},
        "weekly": {"frequency": "weekly", "prewhiten": True, "managers": 4000},
        "daily": {"frequency": "daily", "prewhiten": True, "managers": 2000},
        "French portfolios' noise": {"noise": french(), "prewhiten": True},
        "autocorrelation 0.6": {"noise": autocorrelated, "prewhiten": True},
        "autocorrelation 0.6, not prewhitened": {"noise": autocorrelated},
        "a fifth unskilled": {"unskilled": 0.2, "prewhiten": True},
        "the same with watch_prior 0.2": {"unskilled": 0.2, "watch_prior": 0.2, "prewhiten": True},
    }
    for name, keys in cases.items():
        print(f"At 0.8, {name}: {share_unskilled(*fleet(**{'managers': 10_000} | keys)):.1%}")
