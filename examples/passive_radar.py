# SPDX-License-Identifier: GPL-3.0-or-later
"""Cancels the clutter of a simulated passive radar, and draws range and Doppler."""

import argparse
from pathlib import Path

import numpy as np
from gnuradio import sparsetap
from matplotlib.figure import Figure
from numpy.typing import NDArray

Samples = NDArray[np.complex128]
Levels = NDArray[np.float64]

SAMPLE_RATE = 2e6
NUM_SAMPLES = 1 << 20
NUM_TAPS = 96
# Delay in samples, gain in dB against the direct signal, and Doppler shift in Hz.
CLUTTER = [(2, 0, 0), (9, -12, 0), (21, -18, 0), (47, -25, 0), (70, -30, 0)]
TARGET = (58, -65, 120)
NOISE_DB = -50
# Swaying trees and a drifting receiver stay below this.
MAX_DOPPLER_HZ = 2
# Samples that are summed before the transform over time.
BLOCK = 2048


def simulate() -> tuple[Samples, Samples]:
    """The reference and surveillance antennas' signals from a digital broadcast."""
    rng = np.random.default_rng(1)
    carriers = 1j ** rng.integers(4, size=(NUM_SAMPLES // 2048, 2048))
    carriers[:, 768:1280] = 0
    reference = np.fft.ifft(carriers).ravel()
    reference /= reference.std()
    time = np.arange(NUM_SAMPLES) / SAMPLE_RATE
    surveillance = rng.standard_normal((NUM_SAMPLES, 2)) @ np.array([1, 1j])
    surveillance *= np.sqrt(10 ** (NOISE_DB / 10) / 2)
    for delay, gain_db, doppler in [*CLUTTER, TARGET]:
        turn = np.exp(2j * np.pi * (doppler * time + rng.random()))
        surveillance += 10 ** (gain_db / 20) * turn * np.roll(reference, delay)
    return reference, surveillance


def range_doppler(reference: Samples, received: Samples) -> Levels:
    """In dB against the direct signal: one row per Doppler shift, one column per delay."""
    late = slice(NUM_SAMPLES // 2, None)
    sums = np.array([(received * np.roll(reference, delay).conj())[late].reshape(-1, BLOCK).mean(1)
                     for delay in range(NUM_TAPS)])
    taper = np.hanning(sums.shape[1])
    spectra = np.fft.fftshift(np.fft.fft(sums * taper / taper.sum()), axes=1)
    levels: Levels = 20 * np.log10(np.abs(spectra.T))
    return levels


def draw(maps: dict[str, Levels], dopplers: Levels, path: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    kilometres = np.arange(NUM_TAPS) * 299792.458 / SAMPLE_RATE
    for panel, (title, levels) in zip(panels, maps.items()):
        picture = panel.pcolormesh(kilometres, dopplers, levels, vmin=-100, vmax=-50)
        panel.plot(kilometres[TARGET[0]], TARGET[2], "wo", markersize=20, fillstyle="none")
        panel.set(title=title, xlabel="Bistatic range (km)", ylim=(-250, 250))
    panels[0].set_ylabel("Doppler shift (Hz)")
    figure.colorbar(picture, ax=panels, label="dB against the direct signal")
    figure.suptitle("Simulated passive radar; the circle marks the target")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", nargs="?", type=Path, default=Path("passive_radar.png"))
    plot = parser.parse_args().plot

    reference, surveillance = simulate()
    canceller = sparsetap.kernel.apwl1_cc(NUM_TAPS, max_doppler=MAX_DOPPLER_HZ / SAMPLE_RATE)
    error = canceller.process(reference, surveillance)

    maps = {"Before cancellation": range_doppler(reference, surveillance),
            "After": range_doppler(reference, error)}
    dopplers = np.fft.fftshift(np.fft.fftfreq(len(maps["After"]), BLOCK / SAMPLE_RATE))
    print(f"Clutter cancelled by {canceller.cancellation_db():.0f} dB")
    for title, levels in maps.items():
        row, delay = np.unravel_index(levels.argmax(), levels.shape)
        print(f"{title}: the strongest echo is at delay {delay}, {dopplers[row]:.0f} Hz, "
              f"{levels.max():.0f} dB")
    draw(maps, dopplers, plot)
    print(f"Wrote {plot}")


if __name__ == "__main__":
    main()
