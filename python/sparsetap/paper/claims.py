# SPDX-License-Identifier: GPL-3.0-or-later
"""What the paper says of its experiments, as rules on our curves."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .curves import Curve, Curves
from .experiments import ATTRACTORS, NOISE_LEVELS, WINDOWS, LmsOptions
from .lms_tuning import LmsTask
from .scenarios import HIGH_NOISE, LAST_BEFORE_CHANGE, AbruptChange, Reconstruction, Scenario

# The paper's words need numbers: errors this close are alike, and further apart clearly differ.
ALIKE_DB = 3
ALIKE_TIME_RATIO = 1.25
LMS = list(ATTRACTORS)


@dataclass(frozen=True)
class Claim:
    experiment: str
    statement: str
    figures: str
    held: bool


@dataclass(frozen=True)
class Measure:
    """One figure for each curve of an experiment; less is better."""

    name: str
    style: str
    values: dict[str, float]

    def __getitem__(self, label: str) -> float:
        return self.values[label]

    def show(self, *labels: str) -> str:
        listed = (f"{label}: {self[label]:{self.style}}" if np.isfinite(self[label])
                  else f"{label}: not reached" for label in labels)
        return f"{self.name} {'; '.join(listed)}"

    def below(self, better: Sequence[str], worse: Sequence[str],
              margin: float = 0) -> tuple[str, bool]:
        held = max(map(self.__getitem__, better)) + margin < min(map(self.__getitem__, worse))
        return self.show(*better, *worse), held

    def falls_along(self, labels: Sequence[str]) -> tuple[str, bool]:
        return self.show(*labels), all(self[a] > self[b] for a, b in zip(labels, labels[1:]))

    def alike(self, first: str, second: str) -> tuple[str, bool]:
        return self.show(first, second), abs(self[first] - self[second]) <= ALIKE_DB


def measure(name: str, style: str, curves: Curves, read: Callable[[Curve], float]) -> Measure:
    return Measure(name, style, {label: read(curve) for label, curve in curves.items()})


def times(curves: Curves) -> Measure:
    return measure("time", ".0f", curves, Curve.time)


def time_after_change(curve: Curve) -> float:
    """Counts down from the size of the change, which is the same for every method."""
    run = AbruptChange(HIGH_NOISE).draw(0)
    jump_db = 10 * np.log10(run.squared_error(run.taps, LAST_BEFORE_CHANGE + 1))
    return curve.between(LAST_BEFORE_CHANGE + 1).time(jump_db)


def floors(curves: Curves) -> Measure:
    return measure("floor", ".1f", curves, Curve.floor)


def against_lms(name: str, curves: Curves) -> Iterator[Claim]:
    small, large = apwl1 = [label for label in curves if label.startswith("APWL1")]
    apl1 = [label for label in curves if label.startswith("APL1")]
    time, floor = times(curves), floors(curves)
    yield Claim(name, "APWL1 converges faster than both LMS", *time.below(apwl1, LMS))
    yield Claim(name, "APWL1 settles lower than both LMS", *floor.below(apwl1, LMS))
    yield Claim(name, "The larger q converges faster", *time.falls_along([small, large]))
    if name.endswith("high"):
        yield Claim(name, "APL1 settles higher than both LMS", *floor.below(LMS, apl1))


def lead_at_low_noise(high: Curves, low: Curves) -> Iterator[Claim]:
    def lead(curves: Curves) -> float:
        return min(curves[label].at(Scenario.tuned_at) for label in LMS) - (
            curves["APWL1 q=25"].at(Scenario.tuned_at))

    leads = Measure(f"dB ahead at sample {Scenario.tuned_at} with", ".1f",
                    {"high noise": lead(high), "low noise": lead(low)})
    yield Claim("lms_low", "APWL1's lead over the better LMS grows at low noise",
                *leads.below(["high noise"], ["low noise"]))


def window_sizes(name: str, curves: Curves) -> Iterator[Claim]:
    labels = [f"APWL1 q={q}" for q in WINDOWS]
    time = times(curves)
    yield Claim(name, "Convergence quickens with q", *time.falls_along(labels))
    gains = Measure("samples saved per unit of q from", ".1f", {
        f"{a} to {b}": (time[f"APWL1 q={a}"] - time[f"APWL1 q={b}"]) / (b - a)
        for a, b in zip(WINDOWS, WINDOWS[1:])})
    yield Claim(name, "The gain is greatest at small q", *gains.falls_along(list(gains.values)))
    batch = ["RLASSO", "LASSO"]
    gaps = [abs(time[label] - max(time[each] for each in batch)) for label in labels]
    yield Claim(name, "The largest q comes closest to the speed of RLASSO and LASSO",
                time.show(labels[-1], *batch), gaps[-1] == min(gaps))


def abrupt_change(curves: Curves) -> Iterator[Claim]:
    apwl1, rza = "APWL1 q=15", "RZA-LMS"
    lasting, middle, brief = (f"RLASSO beta={beta}" for beta in (1, 0.9, 0.8))
    others = [apwl1, middle, brief, rza]
    before = {label: curve.between(0, LAST_BEFORE_CHANGE) for label, curve in curves.items()}
    floor_before = measure("floor before the change", ".1f", before, Curve.floor)
    time = measure("time after the change", ".0f", curves, time_after_change)
    floor = floors(curves)
    ratio = time[middle] / time[apwl1]
    for statement, (figures, held) in {
        "RLASSO with beta=1 first converges faster than APWL1 and RZA-LMS":
            times(before).below([lasting], [apwl1, rza]),
        "RLASSO with beta=1 has the least error before the change":
            floor_before.below([lasting], others),
        "RLASSO with beta=1 is the slowest to follow the change": time.below(others, [lasting]),
        "beta=0.8 follows faster than beta=1": time.below([brief], [lasting]),
        "beta=0.8 settles clearly higher than beta=1, even before the change":
            floor_before.below([lasting], [brief], ALIKE_DB),
        "beta=0.9 follows as fast as APWL1":
            (time.show(middle, apwl1), max(ratio, 1 / ratio) <= ALIKE_TIME_RATIO),
        "beta=0.9 settles clearly higher than APWL1": floor.below([apwl1], [middle], ALIKE_DB),
        "beta=0.9 settles like RZA-LMS": floor.alike(middle, rza),
        "Raising the weights' floor at a change helps APWL1 to follow":
            time.below([apwl1], [f"{apwl1}, no detection"]),
    }.items():
        yield Claim("change", statement, figures, held)


def wrong_radius(curves: Curves) -> Iterator[Claim]:
    floor = floors(curves)
    loss = Measure("dB lost by", ".1f",
                   {label: floor[label] - floor[f"{label.split()[0]} +0%"]
                    for label in curves if label != "auto"})
    for statement, (figures, held) in {
        "APWL1 does best with the true radius":
            floor.below(["APWL1 +0%"], ["APWL1 +50%", "APWL1 +100%", "APWL1 -10%"]),
        "A radius 10% too small clearly harms APWL1":
            (loss.show("APWL1 -10%"), loss["APWL1 -10%"] > ALIKE_DB),
        "A radius 50% or 100% too large hardly harms APWL1":
            (loss.show("APWL1 +50%", "APWL1 +100%"),
             max(loss["APWL1 +50%"], loss["APWL1 +100%"]) <= ALIKE_DB),
        "Too large a radius harms LASSO more than APWL1":
            loss.below(["APWL1 +100%"], ["LASSO +100%"]),
        "LASSO with 25% too much settles higher than APWL1 with the true radius":
            floor.below(["APWL1 +0%"], ["LASSO +25%"]),
        "A radius 10% too small clearly harms LASSO":
            (loss.show("LASSO -10%"), loss["LASSO -10%"] > ALIKE_DB),
    }.items():
        yield Claim("radius", statement, figures, held)


def sensitivity(curves: Curves) -> Iterator[Claim]:
    def worst_loss(first: int, last: int) -> Measure:
        span = f"{first:+}%" if first == last else f"{first:+}% to {last:+}%"
        return measure(f"dB lost at {span} by", ".1f", curves,
                       lambda curve: float(curve.between(first, last).decibels.max()) - curve.at(0))

    radius, slab, step = (f"APWL1 {name}" for name in ("radius", "slab_width", "step"))
    steps = [f"{label} step" for label in LMS]
    attractions = [f"{label} attraction" for label in LMS]
    slightly_under, over = worst_loss(-10, -10), worst_loss(0, 100)
    around = worst_loss(-50, 50)
    for statement, (figures, held) in {
        "A slightly small radius clearly harms APWL1":
            (slightly_under.show(radius), slightly_under[radius] > ALIKE_DB),
        "A large radius hardly harms APWL1": (over.show(radius), over[radius] <= ALIKE_DB),
        "Slab width and step hardly matter to APWL1":
            (around.show(slab, step), max(around[slab], around[step]) <= ALIKE_DB),
        "The slab width matters about as much as the attraction of LMS":
            (around.show(slab, *attractions),
             all(around.alike(slab, label)[1] for label in attractions)),
        "A small LMS step costs more than a small slab width":
            worst_loss(-50, -50).below([slab], steps),
        "A large LMS step costs more than a large slab width or radius":
            worst_loss(50, 50).below([slab, radius], steps),
    }.items():
        yield Claim("sensitivity", statement, figures, held)


def weight_floors(curves: Curves) -> Iterator[Claim]:
    small = ["APWL1 floor=0.001", "APWL1 floor=0.01"]
    large = ["APWL1 floor=0.1", "APWL1 floor=1"]
    yield Claim("weight_floor", "A small floor settles lower", *floors(curves).below(small, large))
    yield Claim("weight_floor", "A large floor converges faster",
                *times(curves).below(large, small))


def best_step(tuned: LmsOptions) -> Iterator[Claim]:
    short, long = Scenario(HIGH_NOISE), Reconstruction(HIGH_NOISE)
    steps = Measure("best ZA-LMS step for", ".2g", {
        f"L={each.num_taps}": tuned[LmsTask(each, "za")]["step"] for each in (short, long)})
    yield Claim("reconstruction_high", "The best LMS step depends on L, by more than twofold",
                steps.show(*steps.values),
                max(steps.values.values()) > 2 * min(steps.values.values()))


def all_claims(results: Mapping[str, Curves], tuned: LmsOptions) -> Iterator[Claim]:
    for level in NOISE_LEVELS:
        yield from against_lms(f"lms_{level}", results[f"lms_{level}"])
    yield from lead_at_low_noise(results["lms_high"], results["lms_low"])
    for level in NOISE_LEVELS:
        yield from window_sizes(f"window_{level}", results[f"window_{level}"])
    yield from best_step(tuned)
    for level in NOISE_LEVELS:
        yield from against_lms(f"reconstruction_{level}", results[f"reconstruction_{level}"])
    yield from abrupt_change(results["change"])
    yield from wrong_radius(results["radius"])
    yield from sensitivity(results["sensitivity"])
    yield from weight_floors(results["weight_floor"])
