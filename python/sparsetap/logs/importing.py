# SPDX-License-Identifier: GPL-3.0-or-later
"""A MAT file in the layout of the uwa-channels project, as a temporary channel log."""

import math
import os
import tempfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .. import sparsetap_python as native

Values = NDArray[Any]

ROWS = 256
# Rows further away have no weight in a cubic spline.
SPLINE_REACH = 12
# Taps to each side, for a delay between two samples.
SKIRT = 16
# For a replay: snapshots for each of the file's, as far as the log stays below so many taps.
FINER, FINER_CELLS = 8, 1 << 26
# Below this share of its peak, the taps' smoothed spectrum is outside the band.
BAND_FLOOR = 0.1
BAND_BINS = 64


def is_mat_file(path: str | os.PathLike[str]) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        start = file.read(6)
    return start == b"MATLAB" or start.startswith(b"\x89HDF")


def as_log(path: str | os.PathLike[str], receiver: int, for_replay: bool = False,
           with_drift: bool = False) -> IO[bytes]:
    """The log has its name until this file is closed. Raises ValueError."""
    import h5py

    from ..recordings.errors import RecordingError
    from ..recordings.isolation import isolated

    def convert() -> None:
        with open(path, "rb") as stream:
            if stream.read(10) == b"MATLAB 5.0":
                raise RecordingError(Path(path), "is an older MAT file; save it with -v7.3")
            try:
                with h5py.File(stream, "r") as file:
                    _Channel(file, receiver, with_drift).write(store.name, for_replay)
            except ValueError as error:
                raise RecordingError(Path(path), str(error)) from None

    store = tempfile.NamedTemporaryFile()
    try:
        isolated(Path(path), convert, store)
    except RecordingError as error:
        store.close()
        raise ValueError(str(error)) from None
    return store


def _array(file: Any, name: str) -> Any:
    found = file.get(name)
    if not hasattr(found, "dtype") or not found.size:
        raise ValueError(f"is not a channel log, nor a channel of uwa-channels: it lacks {name}")
    if found.external or found.is_virtual:
        raise ValueError(f"{name} is stored in other files")
    return found


def _number(file: Any, name: str, otherwise: float | None = None) -> float:
    if otherwise is not None and name not in file:
        return otherwise
    return float(_array(file, name)[(0,) * file[name].ndim])


class _Channel:
    """That of one receiver. Times are in samples at fs_delay."""

    def __init__(self, file: Any, receiver: int, with_drift: bool) -> None:
        from ..recordings import limits

        self._file, self._receiver, self._taps = file, receiver, _array(file, "h_hat")
        if self._taps.ndim != 3 or len(self._taps) < 2:
            raise ValueError("h_hat must have delays, receivers and at least two times")
        count, receivers, length = self._taps.shape
        if not 0 <= receiver < receivers:
            raise ValueError(f"has no receiver {receiver}; it has {receivers}, counted from 0")
        if 8 * count * max(length, 256) > limits.UNPACKED_BYTES:
            raise ValueError(f"h_hat has {count} times of {length} taps, and the limit is "
                             f"{limits.UNPACKED_BYTES // limits.MIB} MiB for one receiver")
        self._rate, snapshot_rate, self._frequency = (
            _number(file, f"params/{name}") for name in ("fs_delay", "fs_time", "fc"))
        if not 0 < snapshot_rate <= self._rate <= 1e12 or not 0 <= self._frequency <= 1e18:
            raise ValueError("params must have 0 < fs_time <= fs_delay, and no negative fc")
        self._interval = self._rate / snapshot_rate
        # theta_hat is a phase alone. The delays drift with phi_hat, and with f_resamp.
        name = next((each for each in ("phi_hat", "theta_hat") if each in file), None)
        self._phases = _array(file, name) if name else None
        self._drifts = with_drift and name == "phi_hat"
        self._stretch = _number(file, "f_resamp", 1) if with_drift else 1
        if not 0.5 < self._stretch < 2 or (self._drifts and not self._frequency):
            raise ValueError("f_resamp must be near 1, and phi_hat needs an fc")

    def write(self, name: str, for_replay: bool) -> None:
        from scipy.interpolate import CubicSpline

        lags, figures = self._survey()
        first_lag, start = (round(self._rate * _number(self._file, f"meta/first_{key}", 0))
                            for key in ("delay", "time"))
        count, log = len(self._taps), native._log_writer(name)
        room = FINER_CELLS // (count * max(len(lags), 256))
        finer = max(min(FINER, int(self._interval) // 2, room), 1) if for_replay else 1
        header = dict(sample_rate=self._rate, frequency=self._frequency)
        for row in range(0, count, ROWS):
            steps = np.arange(row * finer, min((row + ROWS) * finer, (count - 1) * finer + 1))
            samples = np.ceil(steps / finer * self._interval * self._stretch)
            times, phases = self._origins(samples)
            offsets = np.angle(np.exp(1j * (self._origins(samples + 1)[1] - phases))) / (2 * np.pi)
            places = np.clip(times / self._interval, 0, count - 1)
            near = range(max(int(places.min()) - SPLINE_REACH, 0),
                         min(int(places.max()) + SPLINE_REACH, count))
            curve = CubicSpline(near, self._rows(near)[:, lags.start:lags.stop])
            for sample, time, phase, offset, place in zip(samples, times, phases, offsets, places):
                taps, lag = curve(place) * np.exp(1j * phase), first_lag + lags.start
                if self._drifts or self._stretch != 1:
                    taps, lag = _delayed(taps, lag + sample - time)
                log.append(header, dict(figures, taps=taps, offset=start + int(sample), delay=lag,
                                        carrier_offset=offset, carrier_phase=phase, paths=[]))

    def _rows(self, rows: range) -> Values:
        values = self._taps[rows.start:rows.stop, self._receiver]
        if values.dtype.names:
            values = values["real"] + 1j * values["imag"]
        if not np.isfinite(values).all():
            raise ValueError("h_hat has values that are NaN or infinite")
        return np.asarray(values, complex)

    def _origins(self, samples: Values) -> tuple[Values, Values]:
        """For output samples: the times of the channel that they meet, and the carrier's phase."""
        times = samples / self._stretch
        radians = 2 * np.pi * self._frequency / self._rate
        turned = radians * (times - samples)
        if self._drifts:
            times = times + self._phases_at(times) / radians
        return times, turned + self._phases_at(times)

    def _phases_at(self, times: Values) -> Values:
        if self._phases is None:
            return np.zeros(len(times))
        last = len(self._phases) - 1
        wanted = np.clip(times, 0, last)
        places = np.union1d(np.floor(wanted), np.ceil(wanted)).astype(int)
        phases = np.interp(wanted, places, self._phases[places, self._receiver])
        if not np.isfinite(phases).all():
            raise ValueError("its phase has values that are NaN or infinite")
        return np.asarray(phases)

    def _survey(self) -> tuple[range, dict[str, float]]:
        """The lags that are not zero, and what a log would have said of the taps' quality."""
        from .tracks import TRACKING_NOISE

        length = self._taps.shape[2]
        powers, spectrum = np.zeros(length), np.zeros(BAND_BINS * math.ceil(length / BAND_BINS))
        for row in range(0, len(self._taps), ROWS):
            taps = self._rows(range(row, row + ROWS))
            powers += np.sum(abs(taps) ** 2, axis=0)
            spectrum += np.sum(abs(np.fft.fft(taps, len(spectrum))) ** 2, axis=0)
        used = np.flatnonzero(powers)
        if not len(used):
            raise ValueError("h_hat is all zeros")
        lags = range(max(used[0] - SKIRT, 0), min(used[-1] + 1 + SKIRT, length))
        # The weakest quarter of the taps holds only their noise.
        noise = length * np.quantile(powers, 0.25)
        smooth = np.fft.fftshift(spectrum).reshape(BAND_BINS, -1).mean(axis=1) - noise
        band = np.flatnonzero(smooth >= BAND_FLOOR * smooth.max())
        low, high = band[0] / BAND_BINS - 0.5, (band[-1] + 1) / BAND_BINS - 0.5
        # The share of that noise in its strongest component, by Marchenko and Pastur. The report
        # expects a fixed share of the error there, so the error is made twice as large as that.
        share = (((high - low) * length) ** -0.5 + min(len(self._taps), ROWS) ** -0.5) ** 2
        error = max(2 * share / TRACKING_NOISE * noise / powers.sum(), 1e-6)
        guesses = dict(band_low=low, band_high=high, delay_resolution=math.nan,
                       cancellation_db=10 * math.log10(1 + 1 / error))
        return lags, {key: _number(self._file, f"meta/{key}", guess)
                      for key, guess in guesses.items()}


def _delayed(taps: Values, lag: float) -> tuple[Values, int]:
    """The same from a whole lag on, which is returned too."""
    whole = math.floor(lag)
    moved = native.resample(taps, whole - lag - SKIRT, 1, len(taps) + 2 * SKIRT)
    return moved, whole - SKIRT
