"""The figures of docs/methods/exposure.md."""

import numpy as np

from fundwatch_kernels import exposure
from fundwatch_kernels.exposure import RULES, Design, SimulatedFund, fit, rolling_ols, track
from fundwatch_kernels.exposure._monitoring import for_monitoring
from tests.kernels.exposure import real

RUNS = 2000
YEARS = (252, 52, 12)


def design(year):
    return Design(periods_per_year=year)


def real_sets():
    loaded = {"French portfolios": (12, *real.french())} | {
        f"{what}, {year} a year": (year, *real.skfolio(what, year))
        for what in ("etfs", "stocks")
        for year in YEARS
    }
    return [(name, year, f.to_numpy().T, m.to_numpy()) for name, (year, f, m) in loaded.items()]


def simulated_rules():
    print("Each rule: false alarm in 3 years, caught in 2 years, median delay")
    for year in YEARS:
        for volatility in (0.04, 0.08, 0.16):
            for turbulent in (False, True):
                found = exposure.simulate(
                    design(year),
                    SimulatedFund(residual_volatility=volatility),
                    turbulent=turbulent,
                    runs=RUNS,
                    seed=0,
                ).values()
                cells = (
                    f"{rule.false_alarm_probability:6.1%} {rule.detection_probability:6.1%} "
                    f"{rule.median_delay:4.0f}"
                    for rule in found
                )
                total = f"{sum(rule.false_alarms_per_year for rule in found):.3f} false a year"
                noise = "turbulent" if turbulent else "normal"
                print(f"{year:3} {volatility:4.0%} {noise:9}", *cells, total, sep=" | ")


def beta_errors():
    print("Weekly RMSE of predicted beta over 2 years: filter, OLS on 208, 52 and 26 weeks")
    for step in (0, 0.4):
        rng, errors = np.random.default_rng(0), []
        beta = 1 + step * (np.arange(312) >= 208)
        for _ in range(RUNS):
            market, noise = rng.normal(size=(2, 312)) * [[0.16], [0.04]] / 52**0.5
            fund = beta * market + noise
            fitted = for_monitoring(design(52), fit(fund[:208], market[:208], 52).parameters)
            static = [rolling_ols(fund, market, window).beta for window in (208, 52, 26)]
            errors.append(([track(fund, market, fitted).predicted_beta, *static] - beta)[:, 208:])
        print(f"step {step}:", np.sqrt(np.mean(np.square(errors), axis=(0, 2))).round(3))


def real_fits():
    print("Fallbacks, and the monitor's one-step RMSE over rolling OLS's: median, worst")
    for name, year, funds, market in real_sets():
        training = design(year).window
        for model, method in (
            ("linear", "likelihood"),
            ("full", "likelihood"),
            ("full", "least_squares"),
        ):
            failed, ratios = 0, []
            for fund in funds:
                fitted = fit(fund[:training], market[:training], year, model=model, method=method)
                path = track(fund, market, for_monitoring(design(year), fitted.parameters))
                static = rolling_ols(fund, market, training)
                ours = (fund - path.predicted_alpha - path.predicted_beta * market)[training:]
                theirs = (fund - static.alpha - static.beta * market)[training:]
                failed += fitted.problem is not None
                ratios.append(np.linalg.norm(ours) / np.linalg.norm(theirs))
            summary = f"{failed} of {len(funds)}, {np.median(ratios):.3f}, {max(ratios):.3f}"
            print(f"{name}, {model}, {method}: {summary}")


def real_alarms():
    print("Share of real 3-year spells in which each rule fires")
    rng = np.random.default_rng(0)
    for name, year, funds, market in real_sets():
        training = design(year).window
        length = training + 3 * year
        for order in ("in time order", "shuffled"):
            fired = []
            for fund in funds:
                for start in range(0, len(market) - length + 1, year):
                    excess = np.column_stack([fund, market])[start : start + length]
                    if order == "shuffled":
                        excess = rng.permutation(excess)
                    fitted = fit(*excess[:training].T, year)
                    state = exposure.initial_state(design(year), fitted, excess[:training])
                    steps = exposure.advance(design(year), state, excess[training:])
                    fired.append([steps[rule].any() for rule in RULES])
            print(f"{name}, {order}, {len(fired)} spells:", np.mean(fired, axis=0).round(3))


def deciles():
    print("French portfolios, top less bottom decile: next month's alpha with OLS beta")
    _, year, funds, market = real_sets()[0]
    for refit in (0, 12):
        full = Design(periods_per_year=year, model="full", refit=refit)
        markets = np.broadcast_to(market, funds.shape)
        for row in exposure.backtest(full, funds, markets, groups=10).outcomes:
            if row.realised == "ols_beta" and row.averaged_over == 1:
                how = f"refit {refit}, {row.ranked_by}{', restricted' * row.restricted}"
                print(f"{how}: {row.spread:.1%} ± {row.spread_error:.1%}, {row.periods} months")


if __name__ == "__main__":
    for study in (simulated_rules, beta_errors, real_fits, real_alarms, deciles):
        study()
