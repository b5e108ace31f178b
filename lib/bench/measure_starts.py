# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the rates of the first million samples, in ordinary states."""

import importlib
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import sparsetap
from numpy.typing import NDArray
from scipy import signal

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "python" / "tests"))
scenes, signals = map(importlib.import_module, ("support.scenes", "support.signals"))

COUNT, LENGTHS = 1 << 20, (128, 1024, 4096)
TIME = np.arange(COUNT)
STATES = ("still paths", "moving paths", "the signal comes and goes", "a tone interferes",
          "below the noise", "the wrong lag", "no signal")
Samples = NDArray[Any]


def probes(rng: np.random.Generator, num_taps: int) -> dict[str, Samples]:
    return {
        "noise": signals.band_limited(rng, COUNT, 0.8),
        "OFDM": signals.multicarrier(rng, COUNT),
        "QPSK": signals.pulse_shaped(rng, COUNT, 4),
        "FM": signals.frequency_modulated(rng, COUNT),
        "loop": np.resize(signals.band_limited(rng, 4 * num_taps, 0.8), COUNT),
        "bursts": signals.INPUTS["bursts"](rng, COUNT, num_taps),
        "sweep": signals.sweep(COUNT, 4 * num_taps),
    }


def received(rng: np.random.Generator, x: Samples, num_taps: int) -> dict[str, Samples]:
    paths = signals.between_taps(num_taps, rng.uniform(20, num_taps - 20, 3))
    echoes = np.array([gain * signal.oaconvolve(x, taps)[:COUNT]
                       for gain, taps in zip((1, 0.5j, -0.2), paths)]) / x.std()
    still, noise = echoes.sum(axis=0), 0.03 * scenes.white(rng, COUNT)
    turns = np.exp(2j * np.pi * np.outer(rng.uniform(-2e-5, 2e-5, 3), TIME))
    heard = (still, (echoes * turns).sum(axis=0), still * (TIME // 100000 % 2),
             still + 0.3 * np.exp(0.7j * TIME), 0.01 * still, np.roll(still, 50001), 0)
    return {state: each + noise for state, each in zip(STATES, heard)}


def rate(x: Samples, d: Samples, num_taps: int) -> float:
    kernel = sparsetap.kernel.apwl1_cc(num_taps)
    pair = x.astype(np.complex64), d.astype(np.complex64)
    began = time.thread_time()
    kernel.process(*pair)
    return COUNT / (time.thread_time() - began) / 1e6


def two_radios() -> tuple[Samples, Samples]:
    rng = np.random.default_rng(1)
    x = signals.band_limited(rng, 4 * COUNT, 0.8)
    echo = signals.on_another_clock(np.roll(x, 3000) + 0.3j * np.roll(x, 3009), 2e-5)
    d = echo * signals.turning(0.002, len(x)) + 0.1 + 0.03 * scenes.white(rng, len(x))
    return x.astype(np.complex64), d.astype(np.complex64)


def sounder_rate(x: Samples, d: Samples, num_taps: int) -> float:
    """Of the Channel Sounder's two kernels, on one core."""
    aligner, kernel = sparsetap.kernel.align_cc(num_taps), sparsetap.kernel.apwl1_cc(num_taps)
    began = time.thread_time()
    for piece in zip(np.split(x, 256), np.split(d, 256)):
        kernel.process(*aligner.process(*piece))
    return len(x) / (time.thread_time() - began) / 1e6


def two_digits(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def main() -> None:
    cells: dict[str, list[str]] = {state: [] for state in STATES}
    for num_taps in LENGTHS:
        rng = np.random.default_rng(num_taps)
        rates: dict[str, dict[str, float]] = {state: {} for state in STATES}
        for name, x in probes(rng, num_taps).items():
            for state, d in received(rng, x, num_taps).items():
                rates[state][name] = max(rate(x, d, num_taps) for _ in range(2))
        for state, by_probe in rates.items():
            least, slowest = min((value, name) for name, value in by_probe.items())
            cells[state].append(f"{two_digits(by_probe['noise'])}; {two_digits(least)} ({slowest})")
    print("MS/s from a cold start: with a noise probe; with the slowest probe\n")
    print("| state |", " | ".join(f"L={length}" for length in LENGTHS), "|")
    print("|" + " --- |" * (len(LENGTHS) + 1))
    for state, row in cells.items():
        print(f"| {state} |", " | ".join(row), "|")
    streams = two_radios()
    best = (max(sounder_rate(*streams, length) for _ in range(3)) for length in LENGTHS)
    print("| Channel Sounder between two radios |", " | ".join(map(two_digits, best)), "|")


if __name__ == "__main__":
    main()
