# SPDX-License-Identifier: GPL-3.0-or-later
"""Self-tuning on random inputs, channels, lengths and noise levels, against least squares."""

import itertools
import unittest

import numpy as np
from gnuradio import sparsetap
from support.scenes import decibels, delay_rows, filtered, make_scene, random_taps, white
from support.signals import (FILTERS, INPUTS, any_channel, band_limited, multicarrier, pulse_shaped,
                             unshaped_symbols)

LENGTHS = 96


def draw(seed, snr_db=None):
    rng = np.random.default_rng([3, seed])
    num_taps = int(2 ** rng.uniform(3, 7))
    drawn_snr_db = rng.uniform(0, 80)
    make_input = list(INPUTS.values())[seed % len(INPUTS)]
    x = make_input(rng, LENGTHS * max(num_taps, 64), num_taps)
    return make_scene(seed, x=x, taps=any_channel(rng, num_taps, np.isrealobj(x)),
                      snr_db=drawn_snr_db if snr_db is None else snr_db)


def draw_filtered(seed):
    """Paths behind a radio's filter, which in every other round shapes the noise too."""
    rng = np.random.default_rng([4, seed])
    half = int(2 ** rng.uniform(4, 6)) | 1
    count = LENGTHS * max(2 * half, 64)
    inputs = (white(rng, count), white(rng, count, True), multicarrier(rng, count, 0.9),
              unshaped_symbols(rng, count, 2))
    x = inputs[rng.integers(len(inputs))]
    response = list(FILTERS.values())[seed % len(FILTERS)](rng, half)
    scene = make_scene(seed, x=x, snr_db=rng.uniform(10, 70),
                       taps=np.convolve(any_channel(rng, half + 1, np.isrealobj(x)), response))
    if seed // len(FILTERS) % 2:
        shaped = filtered(scene.noise, response / np.linalg.norm(response))
        scene.noise = shaped + scene.noise[::-1] / 30
    return scene


def least_squares_error(scene, known):
    """Of the taps that fit the first `known` samples best, given the true noise level."""
    num_taps = len(scene.taps)
    rows = delay_rows(scene.x[:known], num_taps)[num_taps:]
    ridge = num_taps * np.var(scene.noise) / np.sum(np.abs(scene.taps) ** 2)
    taps = np.linalg.solve(rows.conj().T @ rows + ridge * np.eye(num_taps),
                           rows.conj().T @ scene.desired[num_taps:known])
    return scene.desired - filtered(scene.x, taps)


def loss_db(scene, error, start, stop):
    """Against least squares on all before `start`. A tenth of the noise is good enough."""
    powers = [np.mean(np.abs(each - scene.noise)[start:stop] ** 2) + np.var(scene.noise) / 10
              for each in (error, least_squares_error(scene, start))]
    return 10 * np.log10(powers[0] / powers[1])


class Sweep(unittest.TestCase):
    def check_against_least_squares(self, scenes):
        losses = []
        for scene in scenes:
            error, span = scene.run(), len(scene.x) // LENGTHS
            losses.append([loss_db(scene, error, first * span, last * span)
                           for first, last in ((12, 16), (72, 96))])
        early, settled = np.transpose(losses)
        self.assertLess(early.mean(), 0.5)
        self.assertLess(np.mean(early > 6), 0.05)
        self.assertLess(settled.mean(), 0.3)
        self.assertLess(settled.max(), 6)

    def test_it_is_as_good_as_least_squares(self):
        self.check_against_least_squares(map(draw, range(12 * len(INPUTS))))

    def test_also_behind_a_radios_filter(self):
        self.check_against_least_squares(map(draw_filtered, range(16 * len(FILTERS))))

    def test_the_echo_of_a_low_pass_is_not_taken_for_an_interferer(self):
        for seed, num_taps in enumerate((32, 64, 128, 256) * 3):
            response = FILTERS["low_pass"](np.random.default_rng(seed), 31)
            scene = make_scene(seed, taps=np.pad(response, (0, num_taps - 31)), length=4096)
            self.assertLess(scene.excess(scene.run(), 6 * num_taps, 8 * num_taps), -28, seed)

    def test_it_beats_least_squares_on_few_paths(self):
        for seed, make in enumerate((white, multicarrier, lambda *size: pulse_shaped(*size, 2))):
            rng = np.random.default_rng([1, seed])
            scene = make_scene(seed, x=make(rng, 8192), taps=random_taps(rng, 256, 4))
            bound = scene.excess(least_squares_error(scene, 6144), 6144)
            self.assertLess(scene.excess(scene.run(), 6144), bound - 8, seed)

    def test_less_noise_is_never_worse(self):
        def scores(seed):
            scenes = [draw(seed, snr_db) for snr_db in (20, 50, 80, 300)]
            return [scene.excess(scene.run(), len(scene.x) * 3 // 4) for scene in scenes]

        for first, name in enumerate(INPUTS):
            steps = np.diff([scores(seed) for seed in range(first, 5 * len(INPUTS), len(INPUTS))])
            self.assertLess(np.median(steps, axis=0).max(), 0, name)

    def test_any_length(self):
        for num_taps, real in itertools.product((1, 2, 5, 3000), (True, False)):
            rng = np.random.default_rng(num_taps)
            scene = make_scene(x=band_limited(rng, max(6 * num_taps, 2000), 0.5, real), snr_db=60,
                               taps=random_taps(rng, num_taps, min(num_taps, 8), real))
            self.assertLess(scene.excess(scene.run(), len(scene.x) * 2 // 3), -75, num_taps)

    def test_the_longest_filter(self):
        scene = make_scene(num_taps=65536, paths=12, length=3 * 65536, real=True, snr_db=40)
        self.assertLess(scene.excess(scene.run(), 5 * 32768), -65)

    def test_mains_hum(self):
        hum = np.sin(2 * np.pi * 50 / 44100 * np.arange(30000))
        for num_taps in (2, 16):
            scene = make_scene(x=hum, taps=np.r_[-40, 40.3, np.zeros(num_taps - 2)])
            self.assertLess(scene.excess(scene.run(), 20000), -45)


class Life:
    """A link to which one thing after another happens. Each event is a method."""

    EVENTS = ("new_channel", "new_path", "new_gain", "slip", "new_waveform", "new_noise", "jammer")
    WAVEFORMS = (white, multicarrier, lambda *size: pulse_shaped(*size, 2))

    def __init__(self, seed):
        self.rng = np.random.default_rng([5, seed])
        self.num_taps = int(2 ** self.rng.uniform(5, 7))
        self.history = np.zeros(self.num_taps)
        self.jammer_level = 0
        self.new_channel()
        self.new_waveform()
        self.new_noise()

    def new_channel(self):
        taps = any_channel(self.rng, self.num_taps, False)
        self.taps = taps / np.linalg.norm(taps)

    def new_path(self):
        self.taps = self.taps + random_taps(self.rng, self.num_taps, 1) * self.rng.uniform(0.03, 1)

    def new_gain(self):
        self.taps = self.taps * self.rng.uniform(0.5, 2) * 1j ** self.rng.uniform(0, 4)

    def slip(self):
        self.taps = np.roll(self.taps, 1)

    def new_waveform(self):
        self.waveform = self.WAVEFORMS[self.rng.integers(len(self.WAVEFORMS))]

    def new_noise(self):
        self.noise_level = 10 ** (-self.rng.uniform(15, 55) / 20)

    def jammer(self):
        self.jammer_level = 20 - self.jammer_level

    def go_on(self, count):
        """The input, the desired stream and its noise."""
        x = self.waveform(self.rng, count)
        echo = filtered(np.r_[self.history, x], self.taps)[self.num_taps:]
        self.history = x[-self.num_taps:]
        tone = self.jammer_level * np.exp(1j * np.arange(count))
        noise = self.noise_level * (white(self.rng, count) + tone)
        return x, echo + noise, noise


class Lives(unittest.TestCase):
    """What came before must not leave the filter much worse than a new one."""

    def losses_db(self, life, events):
        """After each event: soon, and in the end."""
        span = life.num_taps
        veteran = sparsetap.kernel.apwl1_cc(span)
        veteran.process(*life.go_on(48 * span)[:2])
        for event in events:
            getattr(life, event)()
            x, desired, noise = life.go_on(48 * span)
            old, new = (np.abs(kernel.process(x, desired) - noise) ** 2 + life.noise_level**2 / 10
                        for kernel in (veteran, sparsetap.kernel.apwl1_cc(span)))
            yield [10 * np.log10(old[part].mean() / new[part].mean())
                   for part in (slice(8 * span, 16 * span), slice(32 * span, None))]

    def test_any_events_in_any_order(self):
        losses = []
        for life in map(Life, range(80)):
            losses += self.losses_db(life, life.rng.choice(Life.EVENTS, 5))
        soon, late = np.transpose(losses)
        self.assertLess(np.mean(soon > 6), 0.03)
        self.assertLess(np.mean(late > 3), 0.015)

    def test_a_new_channel_while_a_shadow_is_still_learning(self):
        """Motion starts that shadow."""
        scores = []
        for seed in range(30):
            rng, span = np.random.default_rng([6, seed]), 64
            x, time = pulse_shaped(rng, 72 * span, 2), np.arange(72 * span)
            echoes = [filtered(x, white(rng, span) / 8) for _ in range(3)]
            turn = np.exp(2e-4j * np.maximum(time - 48 * span, 0))
            echo = np.where(time < 56 * span, echoes[0] * turn + echoes[1] / turn, echoes[2])
            error = sparsetap.kernel.apwl1_cc(span).process(x, echo + 1e-3 * white(rng, len(x)))
            scores.append(decibels(error[64 * span:], echo))
        self.assertLess(max(scores), -40)

    def test_a_weak_path_that_appears_under_a_jammer(self):
        losses = []
        for life in map(Life, range(400)):
            life.noise_level = 0.02
            life.jammer()
            losses += self.losses_db(life, ["new_path"])
        self.assertLess(np.mean(np.transpose(losses)[1] > 3), 0.06)


class Beginnings(unittest.TestCase):
    """The input was on before the filter saw it."""

    def check(self, prepare):
        for seed, make in enumerate((white, multicarrier, lambda *size: pulse_shaped(*size, 4))):
            scene = make_scene(seed, x=make(np.random.default_rng([2, seed]), 6000), snr_db=50,
                               taps=np.arange(128) == 60)
            kernel = prepare(scene)
            kernel.process(scene.x[3000:3800], scene.desired[3000:3800])
            self.assertLess(decibels(kernel.taps()[:3]), -60, seed)
            self.assertAlmostEqual(kernel.paths()[0]["delay"], 60, 1)

    def test_a_start_in_mid_signal_leaves_no_ghost_taps(self):
        self.check(lambda scene: scene.kernel())

    def test_nor_does_one_after_a_reset_or_a_gap(self):
        for action in ("reset", "forget_window"):
            def prepare(scene):
                kernel = scene.kernel()
                kernel.process(scene.x[:1000], scene.desired[:1000])
                getattr(kernel, action)()
                return kernel
            self.check(prepare)

    def test_nor_do_the_zeros_of_a_bulk_delay(self):
        def prepare(scene):
            kernel = scene.kernel()
            kernel.process(np.zeros(700), scene.desired[2300:3000])
            return kernel
        self.check(prepare)


class NoHarm(unittest.TestCase):
    def test_the_error_never_peaks_much_above_the_desired_stream(self):
        for seed in range(4 * len(INPUTS)):
            scene = draw(seed)
            ramp = np.minimum(scene.time / 2000, 1) ** 8
            desired = filtered(scene.x * ramp, scene.taps) + scene.noise
            for x, d in ((scene.x, scene.desired), (scene.x * ramp, desired)):
                error = scene.kernel().process(x[:4000], d[:4000])
                self.assertTrue((abs(error) <= 2.001 * np.maximum.accumulate(abs(d[:4000]))).all())
                self.assertLess(decibels(error[:2500], d[:2500]), 1, seed)

    def test_a_blanked_receiver_is_not_learnt_from(self):
        for period in (256, 1000):
            scene = make_scene(num_taps=128, length=30000)
            listening = scene.time % period < period // 2
            error = scene.kernel().process(scene.x, scene.desired * listening)
            scored = listening & (scene.time > 20000)
            self.assertLess(decibels((error - scene.noise)[scored], scene.level), -50)

    def test_a_receiver_that_falls_silent_is_not_answered_with_the_estimate(self):
        scene = make_scene(num_taps=512)
        error = scene.kernel().process(scene.x, scene.noise + scene.echo * (scene.time < 9000))
        self.assertLess(decibels(error[9064:], scene.noise), 3)


if __name__ == "__main__":
    unittest.main()
