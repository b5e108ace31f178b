# SPDX-License-Identifier: GPL-3.0-or-later
"""Identifies a simulated multipath channel, prints its paths and plots the result."""

import argparse
from pathlib import Path
from typing import Any, NamedTuple, Optional

import numpy as np
from gnuradio import analog, blocks, filter, gr, sparsetap
from matplotlib.figure import Figure
from numpy.typing import NDArray


class ChannelPath(NamedTuple):
    delay: float
    gain_db: float
    phase: float


TRUE_PATHS = [
    ChannelPath(30.0, 0.0, 0.0),
    ChannelPath(71.4, -4.0, 1.2),
    ChannelPath(118.0, -9.0, -2.0),
    ChannelPath(163.75, -14.0, 2.6),
    ChannelPath(220.0, -22.0, -0.7),
]
NUM_TAPS = 256
NUM_SAMPLES = 20_000
NOISE_DB = -30
PLOTTED_SAMPLES = 5000


def channel_taps() -> NDArray[np.complex128]:
    """A path between two samples spreads over its neighbours, here as a tapered sinc."""
    taps = np.zeros(NUM_TAPS, complex)
    for path in TRUE_PATHS:
        lags = np.arange(NUM_TAPS) - path.delay
        pulse = np.sinc(lags) * np.exp(-(lags / 12) ** 2)
        taps += 10 ** (path.gain_db / 20) * np.exp(1j * path.phase) * pulse
    return taps


def run_flowgraph(estimators: dict[str, Any]) -> dict[str, NDArray[np.complex128]]:
    """Gives all estimators the same two streams, and returns the error of each."""
    flowgraph = gr.top_block()
    probe = analog.noise_source_c(analog.GR_GAUSSIAN, 1, seed=1)
    noise = analog.noise_source_c(analog.GR_GAUSSIAN, 10 ** (NOISE_DB / 20), seed=2)
    sent = blocks.head(gr.sizeof_gr_complex, NUM_SAMPLES)
    channel = filter.fir_filter_ccc(1, channel_taps())
    received = blocks.add_cc()
    flowgraph.connect(probe, sent, channel, (received, 0))
    flowgraph.connect(noise, (received, 1))

    errors = {name: blocks.vector_sink_c() for name in estimators}
    for name, estimator in estimators.items():
        flowgraph.connect(sent, (estimator, 0))
        flowgraph.connect(received, (estimator, 1))
        flowgraph.connect(estimator, errors[name])
    flowgraph.run()
    return {name: np.array(sink.data()) for name, sink in errors.items()}


def columns(path: Optional[ChannelPath]) -> str:
    if path is None:
        return f"{'-':>8}{'-':>9}{'-':>8}"
    return f"{path.delay:8.2f}{path.gain_db:9.2f}{path.phase:8.2f}"


def print_paths(found: list[ChannelPath]) -> None:
    print(f"{'true paths':>25}    {'paths found':>25}")
    print("    ".join(2 * [f"{'delay':>8}{'gain/dB':>9}{'phase':>8}"]))
    unmatched = list(found)
    for true in TRUE_PATHS:
        match = next((path for path in unmatched if abs(path.delay - true.delay) < 1), None)
        if match:
            unmatched.remove(match)
        print(f"{columns(true)}    {columns(match)}")
    for path in unmatched:
        print(f"{columns(None)}    {columns(path)}")


def decibels(power: NDArray[Any]) -> NDArray[np.float64]:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-12)))


def draw(taps: NDArray[np.complex64], found: list[ChannelPath],
         errors: dict[str, NDArray[np.complex128]]) -> Figure:
    figure = Figure(figsize=(9, 6.5), constrained_layout=True)
    response, learning = figure.subplots(2)

    floor_db = -50
    response.vlines(range(NUM_TAPS), floor_db, decibels(abs(taps) ** 2).clip(floor_db),
                    label="taps learnt")
    for paths, style, label in (TRUE_PATHS, "ko", "true paths"), (found, "rx", "paths found"):
        response.plot([path.delay for path in paths], [path.gain_db for path in paths], style,
                      markersize=9, fillstyle="none", label=label)
    response.set(title="Channel", xlabel="delay (samples)", ylabel="gain (dB)",
                 xlim=(0, NUM_TAPS), ylim=(floor_db, 5))

    span = 50
    for name, error in errors.items():
        power = (abs(error[:PLOTTED_SAMPLES]) ** 2).reshape(-1, span).mean(axis=1)
        learning.plot(range(span // 2, PLOTTED_SAMPLES, span), decibels(power), label=name)
    learning.axhline(NOISE_DB, color="black", linestyle=":", label="noise")
    learning.set(title="Learning curve", xlabel="samples", ylabel="error power (dB)",
                 xlim=(0, PLOTTED_SAMPLES))

    for axes in response, learning:
        axes.grid(alpha=0.3)
        axes.legend(loc="upper right")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", type=Path, help="the PNG file to write")
    plot = parser.parse_args().plot

    apwl1 = sparsetap.apwl1_cc(num_taps=NUM_TAPS)
    errors = run_flowgraph({"APWL1": apwl1, "NLMS": sparsetap.sparse_lms_cc(num_taps=NUM_TAPS)})
    found = [ChannelPath(path["delay"], path["gain_db"], path["phase"]) for path in apwl1.paths()]

    print(f"APWL1 with {NUM_TAPS} taps, after {NUM_SAMPLES} samples with noise at {NOISE_DB} dB.")
    print("Delays are in samples and phases in radians.\n")
    print_paths(found)
    print(f"\nCancelled {apwl1.cancellation_db():.1f} dB of the received power.")
    try:
        plot.parent.mkdir(parents=True, exist_ok=True)
        draw(apwl1.taps(), found, errors).savefig(plot, dpi=110)
    except (OSError, ValueError) as error:
        parser.exit(1, f"cannot write {plot}: {error}\n")
    print(f"The plot is in {plot.resolve()}")


if __name__ == "__main__":
    main()
