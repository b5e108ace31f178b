# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures as a user reads them, with or without a sample rate."""

import csv
import math
from collections.abc import Iterable
from typing import TextIO

from ..presentation import degrees, fixed
from .frame import Frame, Moment, Path

UNKNOWN = "–"


class Units:
    def __init__(self, sample_rate: float) -> None:
        if not 0 <= sample_rate < math.inf:
            raise ValueError(f"sample_rate is {sample_rate}, but must be positive, or 0 if unknown")
        self.rate = sample_rate or 1.0
        self.is_physical = sample_rate > 0
        self.per_sample = 1e6 / sample_rate if sample_rate else 1.0
        self.delay, self.frequency, self.time = (
            ("µs", "Hz", "s") if sample_rate else ("samples", "cycles/sample", "samples"))

    def delay_text(self, samples: float) -> str:
        """To a hundredth of a sample."""
        digits = max(2 - math.floor(math.log10(self.per_sample)), 0)
        return fixed(samples * self.per_sample, digits)

    def frequency_text(self, cycles: float) -> str:
        return fixed(cycles * self.rate, 1) if self.is_physical else f"{cycles:.3g}"

    def headings(self) -> list[str]:
        return ["Input", f"Delay\n({self.delay})", "Gain\n(dB)", "Phase\n(°)",
                f"Doppler\n({self.frequency})"]

    def cells(self, path: Path) -> list[str]:
        return [str(path.input), self.delay_text(path.delay), fixed(path.gain_db, 1),
                degrees(path.phase), self.frequency_text(path.doppler)]

    def figures(self, frame: Frame) -> dict[str, str]:
        known = {
            "Cancellation": (frame.cancellation_db, f"{frame.cancellation_db:.1f} dB"),
            "Delay spread": (frame.delay_spread,
                             f"{self.delay_text(frame.delay_spread)} {self.delay}"),
            "Carrier offset": (frame.carrier_offset,
                               f"{self.frequency_text(frame.carrier_offset)} {self.frequency}"),
            "Clock offset": (frame.clock_offset, f"{fixed(1e6 * frame.clock_offset, 1)} ppm")}
        if not math.isnan(frame.distortion_db):
            known["Distortion"] = frame.distortion_db, f"{frame.distortion_db:.1f} dB"
        if not math.isnan(frame.last_slip):
            known["Last slip"] = frame.last_slip, f"{frame.last_slip:+.0f} samples"
        return {name: text if math.isfinite(value) else UNKNOWN
                for name, (value, text) in known.items()}

    def write_csv(self, moments: Iterable[Moment], file: TextIO) -> None:
        time, delay, doppler = (("time_s", "delay_us", "doppler_hz") if self.is_physical else
                                ("sample", "delay_samples", "doppler_cycles_per_sample"))
        table = csv.writer(file)
        table.writerow([time, "input", delay, "gain_db", "phase_deg", doppler])
        table.writerows([sample / self.rate, path.input, path.delay * self.per_sample,
                         path.gain_db, math.degrees(path.phase), path.doppler * self.rate]
                        for sample, paths, _ in moments for path in paths)
