# SPDX-License-Identifier: GPL-3.0-or-later
"""track_distortion: modulators, amplifiers and loudspeakers, and its cost without them."""

import unittest

import numpy as np
from gnuradio import sparsetap
from support.scenes import decibels, filtered, make_scene, white
from support.signals import INPUTS, band_limited, frequency_modulated, multicarrier, talker


def transmitter(x, saturation=4.0):
    """An image 30 dB down, then Rapp's amplifier with some phase distortion."""
    if np.isrealobj(x):
        return saturation * np.tanh(x / saturation) + 0.01 * x ** 2
    x = x + 0.032 * np.exp(0.5j) * x.conj()
    drive = np.abs(x / saturation) ** 2
    return x * np.exp(0.2j * drive) / (1 + drive ** 2) ** 0.25


def distorted_scene(seed, x, **options):
    scene = make_scene(seed, 64, 4, 60, x=x)
    scene.echo = filtered(transmitter(x, **options), scene.taps)
    return scene


def ofdm_scene(seed=1, length=30000):
    x = multicarrier(np.random.default_rng(seed), length)
    return distorted_scene(seed, x / x.std())


def tracked(scene, **options):
    kernel = scene.kernel(track_distortion=True, **options)
    return kernel, kernel.process(scene.x, scene.desired)


class Cancelling(unittest.TestCase):
    def test_a_modulator_and_an_amplifier(self):
        for seed in range(3):
            scene = ofdm_scene(seed)
            self.assertGreater(scene.excess(scene.run(track_iq_imbalance=False), 20000), -30)
            error = tracked(scene)[1]
            self.assertLess(scene.excess(error, 2000, 4000), -48)
            self.assertLess(scene.excess(error, 20000), -58)

    def test_a_loudspeaker(self):
        rng = np.random.default_rng(2)
        for x in band_limited(rng, 40000, 0.5, True), 2 * talker(rng, 40000):
            scene = distorted_scene(2, x)
            linear, error = scene.run(), tracked(scene)[1]
            # A syllable louder than all before is cancelled less, so stretches count alike.
            gains = [scene.excess(linear, n, n + 4000) - scene.excess(error, n, n + 4000)
                     for n in range(8000, 40000, 4000)]
            self.assertGreater(np.mean(gains), 20)
            self.assertGreater(min(gains), 5)

    def test_inputs_that_excite_few_terms(self):
        rng = np.random.default_rng(3)
        for x in (frequency_modulated(rng, 20000), 1j ** rng.integers(4, size=20000),
                  np.sign(white(rng, 20000, True)) + 0j):
            scene = distorted_scene(3, x)
            self.assertLess(scene.excess(tracked(scene)[1], 15000), -65)

    def test_with_trackers_delay_and_a_mean_in_the_input(self):
        scene = distorted_scene(4, ofdm_scene(4, 60000).x + 0.2)
        scene.echo = np.roll(scene.echo, 100) * np.exp(2j * np.pi * 0.01 * scene.time) + 0.5
        error = tracked(scene, track_dc=True, track_carrier=True, delay=100)[1]
        self.assertLess(scene.excess(error, 45000), -48)

    def test_two_transmitters(self):
        first, second = ofdm_scene(5), ofdm_scene(6)
        kernel = sparsetap.kernel.apwl1_cc(64, num_inputs=2, track_distortion=True)
        error = kernel.process([first.x, 1e-3 * second.x], first.desired + second.echo)
        self.assertLess(first.excess(error, 20000), -52)
        self.assertEqual(len(kernel.taps()), 128)

    def test_manual_tuning(self):
        scene = distorted_scene(7, white(np.random.default_rng(7), 20000))
        manual = dict(tuning="manual", radius=16, slab_width=0.003, weight_floor=1e-4)
        self.assertLess(scene.excess(tracked(scene, **manual)[1], 15000),
                        scene.excess(scene.run(**manual), 15000) - 12)

    def test_it_costs_little_without_distortion(self):
        losses = []
        for seed, make in enumerate(2 * list(INPUTS.values())):
            scene = make_scene(seed, 64, 4, 40, x=make(np.random.default_rng(seed), 12000, 64))
            powers = [decibels(error[6000:]) for error in (scene.run(), tracked(scene)[1])]
            losses.append(powers[1] - powers[0])
        self.assertLess(max(losses), 0.1)


class Levels(unittest.TestCase):
    def test_the_scale_of_either_stream_does_not_matter(self):
        scene = ofdm_scene()
        for of_input, of_desired in (1e-10, 1), (1e10, 1), (1e-6, 1e6):
            kernel = scene.kernel(track_distortion=True)
            error = kernel.process(scene.x * of_input, scene.desired * of_desired)
            self.assertLess(scene.excess(error / of_desired, 20000), -58)

    def test_a_peak_far_above_all_before(self):
        for factor in 10, 1e4, 1e12:
            scene = ofdm_scene()
            scene.x[20000] *= factor
            scene = distorted_scene(1, scene.x)
            scene.level, scene.noise = ofdm_scene().level, ofdm_scene().noise
            error = tracked(scene)[1]
            self.assertLess(np.abs(error).max(), 3 * np.abs(scene.desired).max())
            self.assertLess(scene.excess(error, 24000), -55, factor)

    def test_a_transmitter_that_idles_first_or_in_between(self):
        for idle in slice(0, 200000), slice(20000, 200000):
            scene = ofdm_scene(2, 206000)
            scene.x[idle] *= 1e-4
            scene.echo = filtered(transmitter(scene.x), scene.taps)
            error = tracked(scene)[1]
            self.assertLess(scene.excess(error, 200000 if idle.start else 203000), -48)

    def test_a_loud_burst_of_interference_does_not_keep_the_terms_out(self):
        scene = ofdm_scene(length=40000)
        scene.noise[:12000] += 30 * white(np.random.default_rng(1), 12000)
        self.assertLess(scene.excess(tracked(scene)[1], 32000), -55)

    def test_a_drive_that_is_turned_down_for_good(self):
        scene = ofdm_scene(3, 260000)
        scene.x[:20000] *= 300
        scene.echo = filtered(transmitter(scene.x), scene.taps)
        self.assertLess(scene.excess(tracked(scene)[1], 240000), -55)


class Readouts(unittest.TestCase):
    def test_taps_paths_and_level(self):
        scene = ofdm_scene()
        kernel = tracked(scene)[0]
        sent = transmitter(scene.x)
        gain = np.vdot(scene.x, sent) / np.vdot(scene.x, scene.x)
        linear = filtered(scene.x, gain * scene.taps)
        np.testing.assert_allclose(kernel.taps(), gain * scene.taps, atol=0.01)
        self.assertEqual(sorted(round(path["delay"]) for path in kernel.paths()),
                         list(np.flatnonzero(scene.taps)))
        self.assertAlmostEqual(kernel.distortion_db(), decibels(scene.echo - linear, linear),
                               delta=1)

    def test_the_level_when_there_is_none(self):
        scene = make_scene(1, 64, 4, 40, 20000)
        self.assertLess(tracked(scene)[0].distortion_db(), -65)
        self.assertTrue(np.isnan(scene.kernel().distortion_db()))
        self.assertTrue(np.isnan(scene.kernel(track_distortion=True).distortion_db()))

    def test_freezing_call_sizes_and_reset(self):
        scene = ofdm_scene()
        kernel, whole = tracked(scene)
        kernel.set_adapt(False)
        self.assertLess(scene.excess(kernel.process(scene.x, scene.desired), 100), -55)
        kernel.reset()
        kernel.set_adapt(True)
        cuts = np.sort(np.random.default_rng(0).integers(30000, size=200))
        pieces = map(kernel.process, np.split(scene.x, cuts), np.split(scene.desired, cuts))
        np.testing.assert_array_equal(np.concatenate(list(pieces)), whole)

    def test_vector_input_is_refused(self):
        self.assertRaisesRegex(ValueError, "track_distortion is true but must be false for vector",
                               sparsetap.apwl1_vff, 8, track_distortion=True)


if __name__ == "__main__":
    unittest.main()
