# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams a pair of recordings through an estimator and collects what it found."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from ..logs import tracks
from . import diagnosis, still
from .alignment import PATH_SAMPLES, Alignment
from .history import History, Look
from .link import Stretch
from .meters import Observer, decibels
from .pair import CHUNK, Samples, chunks, is_good, turn
from .planning import Plan
from .spectra import Spectrum
from .still import StillChannel

# Without a correlation peak, only this much cancellation shows that the files are related.
LEAST_CANCELLATION_DB = 10
# Below this, an estimator's own samples do not show the weak paths.
NOISY_DB = 15
# A still channel may leave this share of what adaptive taps explain, if that is below the error.
STILL = 0.2
LEAST_SWEEP_DB = 1
SETTLING = 256


@dataclass(frozen=True)
class Estimate:
    related: bool
    delay: int
    taps: Samples
    paths: list[dict[str, float]]
    cancellation_db: float
    noise_power: float
    dc_offset: complex
    carrier_offset: float
    clock_offset: float
    distortion_db: float | None
    """None if it was not tracked, or none was found."""
    bad_samples: int
    samples: int
    observed: Observer | None
    """None for packets."""
    warnings: list[str]
    passing_paths: list[dict[str, float]] = field(default_factory=list)
    slips: list[dict[str, int]] = field(default_factory=list)
    packets: list[Look] = field(default_factory=list)
    typical_packet: int | None = None
    """The one that the other fields describe."""
    signal: str | None = None
    other_cells: list[dict[str, Any]] = field(default_factory=list)


def _is_cut(taps: Samples, cancellation_db: float, sent: Spectrum) -> bool:
    """Whether the last taps are dense, and carry much of the signal or more than their noise."""
    count = len(taps) // 16
    if count < 8 or np.count_nonzero(taps[-count:]) < count / 2:
        return False
    end = np.pad(taps[-count:], (len(taps) - count, 0))
    last, whole = sent.power_through(np.array([end, taps]))
    # The noise of all taps together is at most the error.
    return bool(last > whole * min(1.5 * 10 ** (-cancellation_db / 10) / 16, 0.01))


def _of_real_part(take: Callable[[Samples], None]) -> Callable[[Samples], None]:
    return lambda error: take(error.real)


class Estimation:
    def __init__(self, plan: Plan, options: dict[str, Any]) -> None:
        self._plan, self._options = plan, options
        self._alignment = alignment = plan.alignment
        self._kernel = alignment.pair.make_kernel(alignment.num_taps, **options)
        stretch = alignment.link.stretches[0]
        # A silent input leaves nothing to choose.
        self._usable = alignment.usable or [
            (stretch, alignment.pair.overlap(round(alignment.delay_at(stretch, 0))))]
        self._position = alignment.pair.part.start
        self._first_delay = round(self._origin(self._usable[0][0], self._usable[0][1].start))
        self._band = alignment.input_band if alignment.usable else (math.nan, math.nan)
        self._events = alignment.link.events
        self._warnings: list[str] = []
        self._still: dict[Stretch, StillChannel] = {}
        self._fixed_dc = 0j
        self._known_resolution = math.nan
        if plan.is_fixed:
            self._fit_stretches()

    def _fit_stretches(self) -> None:
        fits = {stretch: still.fit(self._alignment, stretch, self._options["track_dc"])
                for stretch in dict(self._usable)}
        last = fits[self._usable[-1][0]]
        if last.cancellation_db < LEAST_SWEEP_DB:
            self._warnings.append("the input's band moves, and no one channel fits all of it; the "
                                  "paths are from the band at its end alone")
            return
        self._still = fits
        self._warnings += diagnosis.sweep_advice(self._alignment, last.paths)

    def _enter(self, stretch: Stretch) -> None:
        if fixed := self._still.get(stretch):
            self._kernel.set_taps(fixed.taps)
            self._fixed_dc = fixed.dc_offset

    def _process(self, x: Samples, d: Samples) -> Samples:
        error: Samples = self._kernel.process(x, d)
        if self._fixed_dc:
            error -= is_good(d) * (self._fixed_dc if np.iscomplexobj(d) else self._fixed_dc.real)
        return error

    def run(self, take_error: Callable[[Samples], None],
            log: Callable[[Look], None] | None) -> Estimate:
        """`take_error` gets one error for each desired sample, in order."""
        kernel = self._kernel
        before = self._usable[0][0]
        # After a break the phase has jumped, and finding it again is not held against the filter.
        settling = [0] + [min(SETTLING + 2 * self._alignment.num_taps, len(run) // 2)
                          * (stretch is not earlier)
                          for (earlier, _), (stretch, run) in zip(self._usable, self._usable[1:])]
        total = sum(len(run) for _, run in self._usable) - sum(settling)
        observer = Observer(total, self._alignment.carrier_offset)
        history = History(total, self._alignment.num_taps, log)
        if self._still:
            history.room = total + 1
        if self._alignment.pair.analytic:
            take_error = _of_real_part(take_error)
        self._enter(before)
        kernel.set_adapt(False)
        # Fills the delay line with the input from before the first desired sample.
        for chunk in chunks(range(self._position - self._alignment.num_taps, self._position)):
            kernel.process(*self._alignment.read(before, chunk))
        for (stretch, run), unscored in zip(self._usable, settling):
            if stretch is not before:
                self._pass_to(before.samples.stop, before, take_error)
                self._enter(stretch)
            self._pass_to(run.start, stretch, take_error)
            kernel.set_adapt(not self._still)
            for chunk in chunks(run[:unscored]):
                take_error(self._process(*self._alignment.read(stretch, chunk)))
                self._position = chunk.stop
            while self._position < run.stop:
                chunk = range(self._position, run.stop)[:min(CHUNK, observer.room, history.room)]
                x, d = self._alignment.read(stretch, chunk)
                error = self._process(x, d)
                observer.add(chunk, (x, d, error), kernel)
                take_error(error)
                self._position = chunk.stop
                history.room -= len(chunk)
                if history.room == 0:
                    history.add(self._look(self._alignment, stretch), observer.input_spectrum)
            before = stretch
        estimate = self._conclude(observer, history)
        self._pass_to(self._alignment.pair.part.stop, before, take_error)
        return estimate

    def _pass_to(self, stop: int, stretch: Stretch, take_error: Callable[[Samples], None]) -> None:
        """Goes on with frozen taps. Where the input is not present, it is not subtracted."""
        for chunk in chunks(range(self._position, stop)):
            self._kernel.set_adapt(False)
            x, d = self._alignment.read(stretch, chunk)
            for absent in (slice(max(stretch.samples.start - chunk.start, 0)),
                           slice(max(stretch.samples.stop - chunk.start, 0), None)):
                x[absent] = 0
            take_error(self._process(x, d))
            self._position = chunk.stop

    def _look(self, alignment: Alignment, stretch: Stretch,
              fixed: StillChannel | None = None) -> Look:
        """The channel now, with all that the alignment has taken out put back."""
        kernel, now, offset = self._kernel, self._position, alignment.carrier_offset
        taps, paths = (fixed.taps, fixed.paths) if fixed else (kernel.taps(), kernel.paths())
        delay = round(self._origin(stretch, now))
        if offset:
            taps = taps * turn(offset, range(now + 1 - len(taps), now + 1))[::-1]
        paths = [path | dict(delay=path["delay"] + delay, phase=math.remainder(
            path["phase"] + 2 * math.pi * (offset * (now - path["delay"]) % 1), 2 * math.pi)
            if offset else path["phase"]) for path in paths]
        input_mean, desired_mean = alignment.pair.means
        dc_offset = complex((fixed.dc_offset if fixed else kernel.dc_offset()) + desired_mean
                            - input_mean * taps.sum())
        tracked = (0, 0) if fixed else (kernel.carrier_offset(), kernel.carrier_phase())
        low, high = self._band
        return dict(
            offset=now, delay=delay, taps=taps, paths=paths,
            mean_delay=tracks.mean_delay(paths), delay_spread=tracks.delay_spread(paths),
            delay_resolution=fixed.delay_resolution if fixed else self._resolution(),
            cancellation_db=kernel.cancellation_db(), noise_power=kernel.noise_power(),
            dc_offset=dc_offset, carrier_offset=math.remainder(offset + tracked[0], 1),
            carrier_phase=2 * math.pi * (offset * now % 1) + tracked[1],
            clock_offset=alignment.link.clock_offset, distortion_db=kernel.distortion_db(),
            radio_delay=delay - self._first_delay, band_low=low, band_high=high,
            events=[each for each in self._events if each["offset"] <= now][-4:])

    def _origin(self, stretch: Stretch, sample: int) -> float:
        """The exact lag of tap 0. A look rounds it, so that its paths agree with its taps."""
        return self._alignment.delay_at(stretch, sample) - self._alignment.pair.latency

    def _resolution(self) -> float:
        """It takes as long to find as the paths do, and stays the same."""
        if not math.isfinite(self._known_resolution):
            self._known_resolution = self._kernel.delay_resolution()
        return self._known_resolution

    def _conclude(self, observer: Observer, history: History) -> Estimate:
        desired_power, error_power = observer.last_tenth.powers()
        cancellation = decibels(desired_power) - decibels(error_power) if desired_power else 0.0
        related = self._plan.lag_found or cancellation >= LEAST_CANCELLATION_DB
        pair = self._alignment.pair
        last = self._last_look(cancellation)
        # With a probe that repeats, another transmitter fills the taps too.
        if not pair.period and _is_cut(last["taps"], cancellation, observer.input_spectrum):
            self._warnings.append(f"the response has not died away within {len(last['taps'])} "
                                  "taps; give more with --taps, and record for longer")
        if good := observer.last_good_position(cancellation):
            self._warnings.append(f"little is cancelled after sample {good}, as after an overflow "
                                  "or a stop, so the paths may be wrong; --count can end there")
        origin = self._origin(self._usable[-1][0], self._position)
        history.add(last, observer.input_spectrum)
        passing = history.passing_paths(self._usable[0][1].start, origin) if related else []
        paths = [path | {"delay": path["delay"] + (origin - last["delay"])}
                 for path in last["paths"]]
        distortion = last["distortion_db"]
        return Estimate(related, last["delay"], last["taps"] if related else 0 * last["taps"],
                        paths if related else [], cancellation, error_power / (1 + pair.analytic),
                        last["dc_offset"], last["carrier_offset"], last["clock_offset"],
                        distortion if math.isfinite(distortion) else None,
                        self._kernel.bad_samples(), sum(len(run) for _, run in self._usable),
                        observer, self._warnings, passing, self._alignment.link.slips)

    def _last_look(self, cancellation_db: float) -> Look:
        """From all periods, if the last ones are too few and the channel is still."""
        alignment, stretch = self._alignment, self._usable[-1][0]
        if self._still or not self._plan.lag_found or not (
                alignment.pair.period and (cancellation_db < NOISY_DB or alignment.input_sweeps)):
            return self._look(alignment, stretch, self._still.get(stretch))
        tracked = replace(alignment, carrier_offset=alignment.carrier_offset
                          + self._kernel.carrier_offset())
        if tracked.carrier_offset:
            taps = still.fit(tracked, stretch, most=CHUNK).taps
            tracked = replace(tracked, carrier_offset=still.carrier_offset(tracked, stretch, taps))
        fixed = still.fit(tracked, stretch, self._options["track_dc"])
        looks = self._look(alignment, stretch), self._look(tracked, stretch, fixed)
        (moving, whole), (left, _) = map(self._powers_left_by, looks)
        # Adaptive taps have been fitted to these very samples.
        moving *= 1 + 2 * self._kernel.active_taps() / PATH_SAMPLES
        return looks[left - moving < min(moving, STILL * abs(whole - moving))]

    def _powers_left_by(self, look: Look) -> tuple[float, float]:
        """Of the error in the last samples, and of the desired stream there."""
        (stretch, run), taps = self._usable[-1], look["taps"]
        x, d = replace(self._alignment, carrier_offset=0).read_cleaned(
            stretch, run[-len(taps) - PATH_SAMPLES:])
        echo = scipy.signal.oaconvolve(x, taps)[:len(x)]
        if offset := look["carrier_offset"]:
            echo = echo * turn(offset, range(-len(x), 0))
        scored = slice(min(len(taps), len(x) - 1), None)
        return float(np.var((d - echo)[scored])), float(np.var(d[scored]))
