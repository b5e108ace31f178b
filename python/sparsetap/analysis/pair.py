# SPDX-License-Identifier: GPL-3.0-or-later
"""An input and a desired recording, read as one pair of streams."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from .. import sparsetap_python as native
from ..recordings import Recording

Samples = NDArray[Any]

CHUNK = 1 << 16
LARGEST_GOOD_SAMPLE = 1e15
# To each side. It takes 70 dB off the mirror image of all above 0.005 cycles per sample.
HILBERT_REACH = 255


def shared(*parts: range) -> range:
    start = max(part.start for part in parts)
    return range(start, max(min(part.stop for part in parts), start))


def chunks(samples: range, size: int = CHUNK) -> Iterator[range]:
    return (samples[first:first + size] for first in range(0, len(samples), size))


def is_good(samples: Samples) -> NDArray[np.bool_]:
    """Which samples an estimator would not count as bad."""
    return np.asarray(np.maximum(abs(samples.real), abs(samples.imag)) <= LARGEST_GOOD_SAMPLE)


def cleaned(samples: Samples) -> Samples:
    """With zeros for bad samples."""
    parts = samples.view(samples.real.dtype)
    if not len(parts) or max(parts.max(), -parts.min()) <= LARGEST_GOOD_SAMPLE:
        return samples
    return np.where(is_good(samples), samples, 0)


def standardised(samples: Samples) -> Samples:
    """Cleaned, without the mean and with a peak of 1, so that no product leaves the range."""
    centred = cleaned(samples)
    centred = centred - centred.mean()
    return np.asarray(centred / max(np.abs(centred).max(), np.float32(1e-30)))


def turn(cycles_per_sample: float, samples: range) -> Samples:
    """What a carrier offset multiplies these samples by."""
    def at(places: Samples) -> Samples:
        return np.asarray(np.exp(2j * np.pi * (cycles_per_sample * places % 1)), np.complex64)

    # A product of two short tables costs far less than an exponential per sample.
    return np.outer(at(np.arange(samples.start, samples.stop, 256)),
                    at(np.arange(256))).ravel()[:len(samples)]


def _read_within(recording: Recording, wanted: range, limits: range, mean: complex) -> Samples:
    there = shared(wanted, limits)
    if there and len(there) == len(wanted):
        samples = recording.read(there.start, len(there))
        return samples - mean if mean else samples
    samples = np.zeros(len(wanted), recording.dtype)
    if there:
        samples[there.start - wanted.start:][:len(there)] = _read_within(recording, there, limits,
                                                                         mean)
    return samples


def _filtered(read: Callable[[range], Samples], samples: range, taps: Samples | None) -> Samples:
    """The middle tap has no delay. Bad samples stay where they are."""
    if taps is None or not samples:
        return read(samples)
    reach = len(taps) // 2
    values = read(range(samples.start - reach, samples.stop + reach))
    own = values[reach:][:len(samples)]
    return np.where(is_good(own), scipy.signal.oaconvolve(cleaned(values), taps, "valid"), own)


@dataclass(frozen=True)
class Pair:
    input: Recording
    desired: Recording
    part: range
    """The desired samples to use. Sample numbers are always those of the whole files."""
    given_rate: float | None = None
    period: int | None = None
    """If set, the input repeats with it before and after its file."""
    conjugate: bool = False
    """Whether the input is to be conjugated."""
    analytic: bool = False
    """Whether two real streams are read without their negative frequencies."""
    radios: Samples | None = None
    """Taps that the input passes through first. Their middle one has a lag of 0."""
    latency: int = 0
    """Of the radios. It is taken off the delays that are reported."""
    means: tuple[complex, complex] = (0, 0)
    """What is taken off the input and the desired stream."""

    def __post_init__(self) -> None:
        if self.given_rate is not None and not 0 < self.given_rate <= 1e12:
            raise ValueError(f"--sample-rate is {self.given_rate:g} but must be in (0, 1e12]")
        for recording in self._with_another_rate(1e-9):
            if not recording.rate_is_hint:
                raise ValueError(f"{self._rates_differ(recording)}; they must be the same")

    @property
    def sample_rate(self) -> float | None:
        firm_first = sorted((self.input, self.desired), key=lambda each: each.rate_is_hint)
        return self.given_rate or firm_first[0].sample_rate or firm_first[1].sample_rate

    @property
    def is_complex(self) -> bool:
        return self.input.is_complex or self.desired.is_complex or self.analytic

    @property
    def is_audio(self) -> bool:
        return self.desired.is_audio and not self.is_complex

    @property
    def files(self) -> list[Path]:
        return [*self.input.files, *self.desired.files]

    def warnings(self, lengths_may_differ: bool) -> list[str]:
        found = list(dict.fromkeys([*self.input.warnings, *self.desired.warnings]))
        if self.input.length != self.desired.length and not lengths_may_differ:
            found.append(f"the lengths differ: {self.input.path} has {self.input.length} samples "
                         f"and {self.desired.path} has {self.desired.length}; "
                         "the estimate is from the part that they share")
        if self.input.is_complex != self.desired.is_complex:
            real = self.desired if self.input.is_complex else self.input
            found.append(f"{real.path} is real, and is taken as complex like the other file")
        return found + [f"{self._rates_differ(recording)}, which is used"
                        for recording in self._with_another_rate(1e-3)]

    def centred(self) -> "Pair":
        """Without their means, if the input's outweighs its signal. It would hide the ends."""
        x, d = (cleaned(recording.read(start, CHUNK)) for recording, start
                in ((self.input, 0), (self.desired, self.part.start)))
        is_large = abs(x.mean()) > x.std() > 0
        return replace(self, means=(x.mean().item(), d.mean().item())) if is_large else self

    def make_kernel(self, num_taps: int, *, track_dc: bool, track_carrier: bool,
                    **options: Any) -> Any:
        """The trackers have no default here, since the plan may have taken the offsets out."""
        make = native.kernel.apwl1_cc if self.is_complex else native.kernel.apwl1_ff
        return make(num_taps, track_dc=track_dc, track_carrier=track_carrier, **options)

    def read_desired(self, samples: range) -> Samples:
        """With zeros outside the part."""
        return _filtered(lambda wanted: self._as_common_type(_read_within(
            self.desired, wanted, self.part, self.means[1])), samples, self._one_sided)

    def read_input(self, samples: range, lag: int = 0) -> Samples:
        """The input from `lag` before these samples, with zeros where there is none."""
        return _filtered(lambda wanted: _filtered(self._read_sent, wanted, self._one_sided),
                         range(samples.start - lag, samples.stop - lag), self.radios)

    @property
    def _one_sided(self) -> Samples | None:
        if not self.analytic:
            return None
        lags = np.arange(-HILBERT_REACH, HILBERT_REACH + 1)
        return np.asarray(np.sinc(lags / 2) * 1j ** (lags % 4) * np.kaiser(len(lags), 7),
                          np.complex64)

    def _read_sent(self, wanted: range) -> Samples:
        length = self.input.length
        values = _read_within(self.input, wanted, range(length), self.means[0])
        if self.period:
            for origin, outside in ((0, range(wanted.start, min(wanted.stop, 0))),
                                    (length - self.period,
                                     range(max(wanted.start, length), wanted.stop))):
                if outside:
                    values[outside.start - wanted.start:][:len(outside)] = self._read_looped(
                        origin, self.period, outside) - self.means[0]
        # Gains are true whatever the units, and the error keeps that of the desired stream.
        if self.input.unit and self.desired.unit:
            values = values * (self.input.unit / self.desired.unit)
        return self._as_common_type(values.conj() if self.conjugate else values)

    def overlap(self, lag: int) -> range:
        """The desired samples for which there is an input at this lag."""
        return self.part if self.period else shared(self.part, range(lag, self.input.length + lag))

    def _read_looped(self, origin: int, period: int, samples: range) -> Samples:
        phase, count = (samples.start - origin) % period, min(len(samples), period)
        head = self.input.read(origin + phase, min(count, period - phase))
        return np.resize(np.r_[head, self.input.read(origin, count - len(head))], len(samples))

    def _as_common_type(self, samples: Samples) -> Samples:
        return samples.astype(np.complex64, copy=False) if self.is_complex else samples

    def _with_another_rate(self, tolerance: float) -> list[Recording]:
        common = self.sample_rate or 0
        return [each for each in (self.input, self.desired)
                if each.sample_rate and abs(each.sample_rate - common) > tolerance * common]

    def _rates_differ(self, recording: Recording) -> str:
        other = self.desired if recording is self.input else self.input
        source = "--sample-rate" if self.given_rate else str(other.path)
        return (f"{recording.path}: the sample rate is {recording.sample_rate:.10g}, but that of "
                f"{source} is {self.sample_rate:.10g}")
