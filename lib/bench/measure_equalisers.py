# SPDX-License-Identifier: GPL-3.0-or-later
"""Symbol errors of QPSK packets, behind our two equalisers and behind GNU Radio's two.

Each packet has 128 known symbols, and a channel of three paths within 16 symbols. GNU
Radio's equalisers are told the start and the carrier offset, and get the best of their
settings in hindsight.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, digital, gr, sparsetap
from gnuradio.filter import firdes
from numpy.typing import NDArray

Samples = NDArray[Any]

SPS, KNOWN, SPREAD, LEAD = 2, 128, 32, 500
QPSK = np.exp(0.25j * np.pi * np.arange(1, 8, 2))
PULSE = np.array(firdes.root_raised_cosine(1, SPS, 1, 0.35, 12 * SPS + 1))
PULSE /= np.linalg.norm(PULSE)
TRAINING = np.random.default_rng(1).choice(QPSK, KNOWN)
STEPS = (0.2, 0.4, 0.6, 0.9)
# Es/N0 in dB, the RMS Doppler spread in cycles per symbol, unknown symbols, and packets.
ROWS = (*((snr_db, 0.0, 400, 100) for snr_db in (10, 15, 20, 30)),
        *((20, spread, 2000, 40) for spread in (2e-5, 1e-4, 4e-4)))


class Packet(NamedTuple):
    data: Samples
    received: Samples
    """It would begin at sample LEAD with no delay."""
    carrier_offset: float


def shaped(symbols: Samples) -> Samples:
    return np.convolve(np.kron(symbols, np.arange(SPS) == 0), PULSE)


def turning(cycles: Any, count: int) -> Samples:
    return np.asarray(np.exp(2j * np.pi * np.multiply.outer(np.arange(count), cycles)))


def draw(rng: np.random.Generator, snr_db: float, spread: float, unknown: int) -> Packet:
    """A path that fades is a sum of 12 rays, with a Gaussian spectrum."""
    data, offset = rng.choice(QPSK, unknown), rng.uniform(-0.01, 0.01)
    count = 2 * LEAD + SPS * (KNOWN + unknown)
    sent, cycles = np.fft.fft(shaped(np.r_[TRAINING, data]), count), np.fft.fftfreq(count, 1.0)
    levels = 10 ** -rng.uniform(0, 0.5, 3)
    echo = np.zeros(count, complex)
    for level in levels / np.linalg.norm(levels):
        rays = np.exp(2j * np.pi * rng.random(12 if spread else 1))
        gain = turning(rng.normal(0, spread / SPS, len(rays)), count) @ rays / np.sqrt(len(rays))
        delay = LEAD + rng.uniform(0, SPREAD)
        echo += level * gain * np.fft.ifft(sent * np.exp(-2j * np.pi * cycles * delay))
    noise = rng.standard_normal((count, 2)) @ [1, 1j] * 10 ** (-snr_db / 20) / np.sqrt(2)
    return Packet(data, echo * turning(offset, count) + noise, offset)


def through(samples: Samples, tags: list[Any], *chain: Any) -> Any:
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(samples, tags=tags), *chain, sink)
    graph.run()
    return sink


def error_rate(packets: list[Packet], demodulate: Callable[[Packet], Samples]) -> float:
    return float(np.mean([abs(np.angle(demodulate(each) / each.data)) > np.pi / 4
                          for each in packets]))


def tracking(packet: Packet) -> Samples:
    frame = np.r_[TRAINING, np.full(len(packet.data), np.nan)]
    kernel = sparsetap.kernel.packet_equalizer_cc(frame, QPSK, PULSE, SPS, 2 * SPREAD)
    found = kernel.process(packet.received) + kernel.finish()
    return np.asarray(found[0]["symbols"][KNOWN:] if len(found) == 1 else -packet.data)


def fixed(packet: Packet) -> Samples:
    """A Costas loop follows, as their equalisers go on adapting."""
    kernel = sparsetap.kernel.packet_estimator_cc(shaped(TRAINING)[:SPS * KNOWN], 2 * SPREAD)
    (head, found), (tail, more) = kernel.process(packet.received), kernel.finish()
    if len(found + more) != 1:
        return -packet.data
    matched = np.convolve(np.r_[head, tail][(found + more)[0]["offset"]:], PULSE)
    symbols = matched[len(PULSE) - 1::SPS][KNOWN // 2:KNOWN + len(packet.data)]
    return np.array(through(symbols, [], digital.costas_loop_cc(0.01, 4)).data())[KNOWN // 2:]


def theirs(forward: int, back: int, lead: float, step: float) -> Callable[[Packet], Samples]:
    """`lead` is the share of the forward taps that come before the channel's middle."""
    def demodulate(packet: Packet) -> Samples:
        steady = packet.received * turning(-packet.carrier_offset, len(packet.received))
        matched = np.convolve(steady, PULSE)
        # The first output is made of the first input and those before it.
        first = LEAD + len(PULSE) - 1 + SPREAD // 2 + round((1 - lead) * forward)
        rule = digital.adaptive_algorithm_nlms(digital.constellation_calcdist(
            QPSK, [], 4, 1).base(), step).base()
        block = (digital.decision_feedback_equalizer(forward, back, SPS, rule, True, TRAINING, "go")
                 if back else digital.linear_equalizer(forward, SPS, rule, True, TRAINING, "go"))
        tag = gr.python_to_tag(dict(offset=2 * forward, key=pmt.intern("go"),
                                    value=pmt.PMT_T))
        symbols = through(matched[first - 2 * forward:], [tag], block).data()
        return np.array(symbols[2 * forward // SPS + KNOWN:][:len(packet.data)])
    return demodulate


def main() -> None:
    print("| Es/N0 (dB) | Doppler spread | Packet Equalizer | Packet Channel Estimator | Linear "
          "Equalizer | Decision Feedback Equalizer |\n" + "| --- " * 6 + "|")
    for snr_db, spread, unknown, count in ROWS:
        rng = np.random.default_rng(2)
        packets = [draw(rng, snr_db, spread, unknown) for _ in range(count)]
        rates = [error_rate(packets, tracking), error_rate(packets, fixed)]
        for backs in ((0,), (8, 16)):
            settings = itertools.product((32, 48, 64, 96), backs, (0.3, 0.5), STEPS)
            rates.append(min(error_rate(packets, theirs(*each)) for each in settings))
        cells = snr_db, f"{spread:g}", *(f"{100 * rate:.2f} %" for rate in rates)
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
