# SPDX-License-Identifier: GPL-3.0-or-later
"""Self-tuning on random inputs, channels, lengths and noise levels, against least squares."""

import itertools
import unittest

import numpy as np
from qa_scenes import decibels, delay_rows, filtered, make_scene, random_taps, white
from qa_signals import INPUTS, any_channel, band_limited, multicarrier, pulse_shaped

LENGTHS = 96


def draw(seed, snr_db=None):
    rng = np.random.default_rng([3, seed])
    num_taps = int(2 ** rng.uniform(3, 7))
    drawn_snr_db = rng.uniform(0, 80)
    make_input = list(INPUTS.values())[seed % len(INPUTS)]
    x = make_input(rng, LENGTHS * max(num_taps, 64), num_taps)
    return make_scene(seed, x=x, taps=any_channel(rng, num_taps, np.isrealobj(x)),
                      snr_db=drawn_snr_db if snr_db is None else snr_db)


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
    def test_it_is_as_good_as_least_squares(self):
        losses = []
        for seed in range(12 * len(INPUTS)):
            scene = draw(seed)
            error, span = scene.run(), len(scene.x) // LENGTHS
            losses.append([loss_db(scene, error, first * span, last * span)
                           for first, last in ((12, 16), (72, 96))])
        early, settled = np.transpose(losses)
        self.assertLess(early.mean(), 0.5)
        self.assertLess(np.mean(early > 6), 0.05)
        self.assertLess(settled.mean(), 0.3)
        self.assertLess(settled.max(), 6)

    def test_it_beats_least_squares_on_few_paths(self):
        for seed, make in enumerate((white, multicarrier, lambda *size: pulse_shaped(*size, 2))):
            rng = np.random.default_rng([1, seed])
            scene = make_scene(seed, x=make(rng, 8192), taps=random_taps(rng, 256, 4))
            bound = scene.excess(least_squares_error(scene, 6144), 6144)
            self.assertLess(scene.excess(scene.run(), 6144), bound - 8, seed)

    def test_less_noise_is_never_worse(self):
        for seed in range(2 * len(INPUTS)):
            scenes = [draw(seed, snr_db) for snr_db in (20, 50, 80, 300)]
            scores = [scene.excess(scene.run(), len(scene.x) * 3 // 4) for scene in scenes]
            self.assertTrue((np.diff(scores) < 0).all(), (seed, scores))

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
