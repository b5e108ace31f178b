# SPDX-License-Identifier: GPL-3.0-or-later
"""What radios and people send, and random channels to send it through."""

import numpy as np
from gnuradio.filter import firdes
from support.scenes import random_taps, white
from scipy import ndimage, signal


def multicarrier(rng, length, occupied=0.6):
    """QPSK on part of 128 carriers, with a cyclic prefix."""
    used = np.abs(np.fft.fftfreq(128)) < occupied / 2
    symbols = np.fft.ifft(1j ** rng.integers(4, size=(length // 128 + 1, 128)) * used)
    return np.concatenate([symbols[:, -16:], symbols], axis=1).ravel()[:length] * 15


def talker(rng, length):
    """Syllables of a pulse train through two resonances, with pauses."""
    pieces = []
    for _ in range(-(-length // 800)):
        source = 0.1 * white(rng, rng.integers(800, 1800), True)
        source[::rng.integers(45, 80)] += 2
        for angle in (rng.uniform(0.2, 0.6), rng.uniform(0.8, 2)):
            source = signal.lfilter([1], [1, -1.9 * np.cos(angle), 0.95**2], source)
        loudness = 1e-3 if rng.random() < 0.25 else rng.uniform(0.3, 1)
        pieces.append(loudness * np.hanning(len(source)) * source / source.std())
    return np.concatenate(pieces)[:length]


def band_limited(rng, length, band, real=False):
    """Noise in the share `band` of the spectrum, with the rest 60 dB down."""
    shaping = signal.firwin(255, band, window=("kaiser", 5.5))
    x = signal.oaconvolve(white(rng, length + 254, real), shaping, "valid")
    return x / x.std()


def pulse_shaped(rng, length, samples_per_symbol):
    """QPSK with raised-cosine pulses."""
    time = np.arange(-8 * samples_per_symbol, 8 * samples_per_symbol + 1) / samples_per_symbol
    pulse = np.sinc(time) * (np.sinc(0.3 * time + 0.5) + np.sinc(0.3 * time - 0.5))
    symbols = 1j ** rng.integers(4, size=length // samples_per_symbol + 17)
    x = signal.upfirdn(pulse, symbols, samples_per_symbol)[len(pulse):][:length]
    return x / x.std()


def frequency_modulated(rng, length, deviation=0.06):
    return np.exp(2j * np.pi * deviation * np.cumsum(band_limited(rng, length, 0.04, True)))


def sweep(length, period):
    """Sweeps 70 % of the band, again and again."""
    return np.exp(2j * np.pi * np.cumsum(0.7 * (np.arange(length) % period / period - 0.5)))


def tones(rng, length):
    phases = np.outer(rng.uniform(0.001, 0.4, 3), np.arange(length)) + rng.random((3, 1))
    return rng.uniform(0.2, 1, 3) @ np.cos(2 * np.pi * phases)


INPUTS = {
    "white": lambda rng, length, _: white(rng, length, rng.random() < 0.5),
    "band_limited": lambda rng, length, _: band_limited(rng, length, rng.uniform(0.2, 0.8), True),
    "multicarrier": lambda rng, length, _: multicarrier(rng, length, rng.uniform(0.2, 0.9)),
    "pulse_shaped": lambda rng, length, _: pulse_shaped(rng, length, 2 ** rng.integers(1, 4)),
    "fm": lambda rng, length, _: frequency_modulated(rng, length, rng.uniform(0.03, 0.1)),
    "sweep": lambda rng, length, taps: sweep(length, int(taps * rng.uniform(2, 8))),
    "tones": lambda rng, length, _: tones(rng, length),
    "bursts": lambda rng, length, taps: (multicarrier(rng, length, 0.8)
                                         * (np.arange(length) // (3 * taps) % 2 == 0)),
    "speech": lambda rng, length, _: talker(rng, length),
}


def between_taps(num_taps, delays):
    """One row of taps per delay."""
    offsets = np.arange(num_taps) - np.reshape(delays, (-1, 1))
    return np.sinc(offsets) * np.exp(-(offsets / 12) ** 2)


def fading(rng, speed, count):
    """The gain of a Rayleigh path whose Doppler shifts reach `speed`."""
    return sum(turning(speed * np.cos(angle), count) * np.exp(1j * phase)
               for angle, phase in rng.uniform(0, 2 * np.pi, (8, 2))) / np.sqrt(8)


def on_another_clock(y, offset):
    """`y` as a receiver samples it whose lag grows by `offset` per sample."""
    fine = signal.resample_poly(y, 4, 1, window=signal.firwin(257, 0.25, window=("kaiser", 9)))
    return ndimage.map_coordinates(fine, [4 * (1 - offset) * np.arange(len(y))], order=5)


def any_channel(rng, num_taps, real):
    """A few paths on samples, a few between them, or a dense decay."""
    paths = rng.integers(1, num_taps // 12 + 2)
    kind = rng.integers(3)
    if kind == 0:
        return random_taps(rng, num_taps, paths, real)
    if kind == 1:
        return white(rng, paths, real) @ between_taps(num_taps, rng.uniform(0, num_taps - 1, paths))
    return white(rng, num_taps, real) * np.exp(-4 * np.arange(num_taps) / num_taps)


def ringing(rng, length, all_pass=False):
    """The response of two poles, which dies away within `length` samples."""
    radius, angle = np.exp(-rng.uniform(6, 12) / length), rng.uniform(0.3, 2.8)
    poles = np.array([1, -2 * radius * np.cos(angle), radius**2])
    return signal.lfilter(poles[::-1] if all_pass else [1], poles, np.arange(length) == 0)


# What a radio may add to the channel, as an odd number of taps.
FILTERS = {
    "low_pass": lambda rng, length: signal.firwin(length, rng.uniform(0.1, 0.6)),
    "high_pass": lambda rng, length: signal.firwin(length, rng.uniform(0.4, 0.8), pass_zero=False),
    "band_pass": lambda rng, length: signal.firwin(length, rng.uniform(0.1, 0.5) + np.r_[0, 0.3],
                                                   pass_zero=False),
    "notch": lambda rng, length: signal.firwin(length, rng.uniform(0.1, 0.6) + np.r_[0, 0.2]),
    "resonance": ringing,
    "all_pass": lambda rng, length: ringing(rng, length, all_pass=True),
}


def unshaped_symbols(rng, length, samples_per_symbol):
    """QPSK with zeros between, as before the transmitter's pulse."""
    return 1j ** rng.integers(4, size=length) * (np.arange(length) % samples_per_symbol == 0)


def turning(cycles, length):
    return np.exp(2j * np.pi * cycles * np.arange(length))


class Traffic:
    """QPSK packets, each with a level, a carrier offset and three paths of its own."""

    def __init__(self, seed, per_symbol=2, known=128, payload=300, count=8, gap=300, snr_db=20,
                 num_taps=None):
        rng = np.random.default_rng(seed)
        self.num_taps = num_taps or 32 * per_symbol
        pulse = np.array(firdes.root_raised_cosine(1, per_symbol, 1, 0.35, 12 * per_symbol + 1))
        self.pulse = pulse * np.sqrt(per_symbol) / np.linalg.norm(pulse)
        training = 1j ** rng.integers(4, size=known)
        self.symbols = [np.r_[training, 1j ** rng.integers(4, size=payload)] for _ in range(count)]
        self.preamble = signal.upfirdn(self.pulse, self.symbols[0], per_symbol)[:known * per_symbol]
        size = (known + payload) * per_symbol
        self.starts = 500 + np.cumsum(size + rng.integers(gap, 2 * gap + 1, count)) - size
        self.carriers = rng.uniform(-0.01, 0.01, count)
        self.delays = per_symbol * (np.array([8, 14, 20]) + rng.uniform(0, 3, (count, 3)))
        self.snr_db = snr_db + rng.uniform(0, 10 if gap else 0, count)
        self.clean = np.zeros(self.starts[-1] + size + 500, complex)
        for k, start in enumerate(self.starts):
            gains = rng.permutation([0.85, 0.45, 0.27]) * np.exp(2j * np.pi * rng.random(3))
            taps = gains @ between_taps(40 * per_symbol, self.delays[k])
            echo = np.convolve(signal.upfirdn(self.pulse, self.symbols[k], per_symbol), taps)
            echo *= 10 ** ((self.snr_db[k] - snr_db) / 20) * turning(self.carriers[k], len(echo))
            self.clean[start:start + len(echo)] += echo
        self.received = self.clean + white(rng, len(self.clean)) * 10 ** (-snr_db / 20)
