"""Our figures against the errors of real estimators: ``python -m benchmarks.estimators``.

Each design is exported to pandapower and to power-grid-model, given noisy readings of a power flow,
and estimated from a flat start.
"""

import argparse
import logging
import warnings
from dataclasses import replace

import numpy as np
import pandapower.networks

import placement
from benchmarks import smart_meters
from benchmarks.real_estimators import Pandapower, PowerGridModelEstimator, Truth
from placement.scenario import FLAGGED, Requirement

DETECT = 10
GROSS = 1.5 * DETECT
DRAWS = {Pandapower: 150, PowerGridModelEstimator: 4000}
FIGURES = "voltage", "flow", "loading"
LINE_KA = {"case118": 1.0, "case33bw": 0.4}  # their own ratings are placeholders


def question(sigma, **target):
    return {
        "model": "ac",
        "meters": "none",
        "zero_injection": "auto",
        "sigma": {"injection": sigma, "flow": sigma, "voltage": 0.002},
        "target": {"k": 2, **target},
    }


STUDIES = {
    "case30 limits": question(0.01, within={"flow": 0.03}, detect=DETECT),
    "case118 limits": question(0.01, within={"flow": 0.03}, detect=DETECT),
    "case118 least-cost": question(0.01),
    "case33bw forecasts": question(0.0005, within={"flow": 0.01}) | {"forecasts": "30%"},
    "semiurban smart-meters": smart_meters.QUESTION,
    "semiurban currents": {
        "model": "ac",
        "meters": ["V14", "currents"],
        "candidates": "none",
        "zero_injection": "auto",
        "forecasts": "30%",
        "sigma": {"voltage": "0.1%", "current": "1% + 0.1 A"},
        "target": {"k": 1},
    },
}


def net_of(grid):
    if grid == "semiurban":
        return smart_meters.simbench_net()
    net = getattr(pandapower.networks, grid)()
    if grid in LINE_KA:
        net.line["max_i_ka"] = LINE_KA[grid]
    return net


def noise(names, draws):
    """Normal errors for all but the zero injections, whitened so that their second moments are
    exactly those of independent ones. An estimator that is linear then shows no sampling error.
    That takes at least a draw for each reading."""
    is_noisy = ~np.char.startswith(names, "zero ")
    draws = max(draws, is_noisy.sum())
    normal = np.random.default_rng(0).standard_normal((draws, is_noisy.sum()))
    left, _, right = np.linalg.svd(normal, full_matrices=False)
    errors = np.zeros((draws, len(names)))
    errors[:, is_noisy] = np.sqrt(draws) * left @ right
    return errors


def root_mean_square(errors):
    """Of each column, over the draws that converged."""
    return np.sqrt(np.nanmean(errors**2, axis=0))


def measure(make, design, net, draws):
    """The worst error of each figure in any condition, and whether each estimate converged.

    An estimator that fails on exact readings is given no others.
    """
    worst, converged = {figure: [] for figure in FIGURES}, []
    for condition in design.scenario.operating_conditions:
        truth = Truth(net, condition)
        estimator = make(design, truth)
        estimates = estimator.run(np.zeros((1, len(estimator.names))))
        if np.isfinite(estimates).all():
            estimates = estimator.run(noise(estimator.names, draws))
        converged += np.isfinite(estimates).all(axis=1).tolist()
        for figure, errors in truth.errors(estimates).items():
            worst[figure].append(root_mean_square(errors).max())
    return {figure: np.max(each) for figure, each in worst.items()}, converged


def without(design, names):
    """The design less these meters, with our figures for the rest."""
    meters = tuple(meter for meter in design.meters if meter.name not in names)
    rest = replace(design.scenario, meters=meters, candidates=(), target=(Requirement(1),))
    return replace(design, meters=meters, quality=placement.check(rest).quality)


def meter_sets(design):
    yield "all", design
    if lost := design.quality.worst_loss:
        yield "worst loss", without(design, lost)
    if design.quality.currents:
        yield "no currents", without(design, design.quality.currents)


def flagged(design, net, draws):
    """For each reading, how often a gross error in it gives a normalised residual that is flagged.

    power-grid-model does not normalise residuals, so each is scaled by its measured spread.
    """
    estimator = PowerGridModelEstimator(design, Truth(net, *design.scenario.operating_conditions))
    errors = noise(estimator.names, draws)
    spread = root_mean_square(estimator.residuals(errors))
    shares = []
    for reading in np.flatnonzero(errors.any(axis=0)):
        spoilt = errors[: draws // 40].copy()
        spoilt[:, reading] += GROSS * (-1) ** np.arange(len(spoilt))
        residuals = estimator.residuals(spoilt)[:, reading]
        shares.append(np.mean(abs(residuals) >= FLAGGED * spread[reading]))
    return np.array(shares)


def rows(design, net, draws):
    for title, meters in meter_sets(design):
        for make, count in draws.items():
            worst, converged = measure(make, meters, net, count)
            cells = [f"{title}: {len(meters.meters)}", make.title, f"{len(converged):,}"]
            cells.append(f"{np.mean(converged):.1%}")
            for figure in FIGURES:
                ours = getattr(meters.quality, figure)
                ratio = worst[figure] / ours
                cells += f"{ours:.3g}", "fails" if np.isnan(ratio) else f"{ratio:.3f}"
            yield cells


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "studies", nargs="*", default=list(STUDIES), help=", ".join(map(repr, STUDIES))
    )
    parser.add_argument("--draws", type=int, help="for each row and condition")
    given = parser.parse_args(arguments)
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    draws, gross_errors = {make: given.draws or own for make, own in DRAWS.items()}, []
    pairs = " | ".join(f"{figure.title()} | Ratio" for figure in FIGURES)
    print(f"| Study | Meters | Estimator | Draws | Converged | {pairs} |")
    print("| --- | --- | --- |" + " ---: |" * 8)
    for study in given.studies:
        net = net_of(study.split()[0])
        design = placement.design({"network": net, **STUDIES[study]})
        if not design.met:
            raise RuntimeError(f"{study}: no design was certified")
        for cells in rows(design, net, draws):
            print(f"| {study} | {' | '.join(cells)} |", flush=True)
        if not design.scenario.forecasts:
            shares = flagged(design, net, DRAWS[PowerGridModelEstimator])
            gross_errors.append(f"| {study} | {shares.mean():.0%} | {shares.min():.0%} |")
    print("\n| Study | Flagged | Weakest |\n| --- | ---: | ---: |", *gross_errors, sep="\n")


if __name__ == "__main__":
    main()
