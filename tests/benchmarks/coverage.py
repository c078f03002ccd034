"""How often the published bounds and standard errors cover a known truth."""

import numpy as np

from tests.transforms.adequacy.credit.twins import known_areas, known_store, misses
from tests.transforms.adequacy.systems import BruteForce, published, random_system, run
from tests.transforms.fleets import fleet, judge

FLEETS = {  # assets a type, their spread, and σ of lognormal repairs
    "alike, 8 a type": (8, 0, None),
    "spread 50%, 60 a type": (60, 0.5, None),
    "spread 50%, 8 a type": (8, 0.5, None),
    "spread 50%, 60 a type, lognormal repairs": (60, 0.5, 1.2),
}


def rates():
    for name, (each, spread, sigma) in FLEETS.items():
        made = fleet(7, 6000 // each, each, spread, repair_sigma=sigma)
        for estimator in ("own", "type", "credibility"):
            (covered, error), (repairs, repair_error) = judge(*made, estimator)
            print(
                f"{name:<42} {estimator:<12} rates {covered:.1%}, RMS {error:.3f}; repair times {repairs:.1%}, RMS {repair_error:.1f}"
            )


def adequacy(seeds=400):
    tables = random_system(5, areas=3, hours=4)
    for method, precision in (("monte_carlo", 0.01), ("sequential", 0.01)):
        wanted = {place: value for place, value in BruteForce(tables).figures(method == "sequential").items() if value}
        runs = [
            published(run(tables, {"seed": seed}, method=method, precision=precision), wanted) for seed in range(seeds)
        ]
        covered = {
            place: np.mean([abs(found[place][0] - value) < 2 * (found[place][1] or 0) for found in runs])
            for place, value in wanted.items()
        }
        shares = np.array(list(covered.values()))
        lolp = covered["adequacy", "system", "lolp"]
        print(
            f"{method}, {seeds} seeds: system lolp {lolp:.1%}; {len(shares)} figures: mean {shares.mean():.1%}, least {shares.min():.1%}"
        )


def credits(seeds=50):
    """Where steps are wide a root is mostly right to the last digit, so its errors cover more often than stated."""
    for name, known, settings in (
        ("a store, sequential", known_store(), {"years": 3000}),
        ("two areas, sequential", known_areas(), {"years": 3000, "method": "sequential"}),
        ("two areas, monte_carlo", known_areas(), {"years": 1000, "method": "monte_carlo"}),
    ):
        distances = misses(known, list(known[1]), range(seeds), sensitivity=False, **settings)
        for figure in known[1]:
            of_figure = np.abs([values for (other, _), values in distances.items() if other == figure])
            shares = ", ".join(f"{share:.1%}" for share in (of_figure < 2).mean(axis=1))
            print(f"{name:<24} {figure:<11} {seeds} seeds: ELCC, EFC, firm {shares}; farthest {of_figure.max():.1f} se")


def main(_):
    rates()
    adequacy()
    credits()
