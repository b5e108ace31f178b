# SPDX-License-Identifier: GPL-3.0-or-later
"""The files of `estimate --out`."""

from pathlib import Path
from typing import Any

from scipy.io import wavfile

from .. import recordings, sparsetap_python as native
from ..logs.course import Course
from ..logs.reading import LOG_NAME, ChannelLog
from ..logs.report import Report
from ..logs.survey import Survey
from .estimation import Estimate
from .history import Look
from .pair import Pair, Samples
from .report import write_report


def taps_table(delay: int, real: Samples, imag: Samples) -> str:
    return "delay,real,imag\n" + "".join(f"{lag},{each[0]:.9g},{each[1]:.9g}\n"
                                         for lag, each in enumerate(zip(real, imag), delay))


class Outputs:
    def __init__(self, folder: Path, pair: Pair) -> None:
        self._folder, self._pair = folder, pair
        self._log = native._log_writer(folder / LOG_NAME)
        frequency = pair.desired.frequency or pair.input.frequency
        self._radios = dict(sample_rate=pair.sample_rate or 0, frequency=frequency or 0)
        self._errors = recordings.SigMFWriter(
            folder / "error", is_complex=pair.is_complex, sample_rate=pair.sample_rate,
            frequency=frequency, start_time=pair.desired.time_at(pair.part.start, pair.sample_rate),
            description=f"{pair.desired.path.name} less its estimate from {pair.input.path.name}")

    def __enter__(self) -> "Outputs":
        self._errors.__enter__()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._errors.__exit__(*exception)

    def add_error(self, error: Samples) -> None:
        self._errors.write(error)

    def add_snapshot(self, look: Look) -> None:
        self._log.append(self._radios, look)

    def conclude(self, estimate: Estimate) -> None:
        (self._folder / "taps.csv").write_text(
            taps_table(estimate.delay, estimate.taps.real, estimate.taps.imag))
        if self._pair.is_audio:
            wavfile.write(self._folder / "response.wav", round(self._pair.sample_rate or 48000),
                          estimate.taps.real)
        picture = self._folder / "report.png"
        if estimate.observed:
            write_report(estimate, estimate.observed, self._pair, picture)
        else:
            survey = Survey(Course(ChannelLog(self._folder / LOG_NAME)))
            Report(survey, self._pair.sample_rate).draw(picture, self._pair.desired.path)
