# SPDX-License-Identifier: GPL-3.0-or-later
"""Noise power, cancellation, active taps and paths."""

import unittest

import numpy as np
from gnuradio import sparsetap
from support.scenes import MANUAL, Flowgraph, decibels, make_scene
from support.signals import between_taps


class Readouts(unittest.TestCase):
    def test_kernel_and_block_report_the_scene(self):
        scene = make_scene(num_taps=128, paths=6, snr_db=25)
        for tuning in ({}, MANUAL):
            kernel = scene.kernel(**tuning)
            kernel.process(scene.x, scene.desired)
            block = sparsetap.apwl1_cc(128, **tuning)
            Flowgraph(block, scene.x, scene.desired).run()
            for estimator in (kernel, block):
                self.assertAlmostEqual(10 * np.log10(estimator.noise_power()),
                                       decibels(scene.noise), delta=0.6)
                self.assertAlmostEqual(estimator.cancellation_db(), 25, delta=0.8)
                self.assertEqual(estimator.active_taps(), np.count_nonzero(estimator.taps()))

    def test_self_tuning_keeps_few_taps_active(self):
        scene = make_scene(num_taps=1024, paths=10)
        kernel = scene.kernel()
        kernel.process(scene.x, scene.desired)
        self.assertIn(kernel.active_taps(), range(10, 25))

    def test_tracked_dc_does_not_count_as_cancellation(self):
        scene = make_scene(num_taps=32, snr_db=20, length=8000)
        kernel = scene.kernel(track_dc=True)
        kernel.process(scene.x, scene.desired + 30)
        self.assertAlmostEqual(kernel.cancellation_db(), 20, delta=0.8)


class Paths(unittest.TestCase):
    def check(self, wanted, snr_db=35, tolerance=0.03, **options):
        """`wanted` lists (delay, gain in dB, phase), strongest first."""
        taps = sum(10 ** (gain / 20) * np.exp(1j * phase) * between_taps(128, [delay])[0]
                   for delay, gain, phase in wanted)
        scene = make_scene(taps=taps, snr_db=snr_db, length=20000)
        kernel = scene.kernel(**options)
        kernel.process(scene.x, scene.desired)
        found = [(path["delay"], path["gain_db"], path["phase"]) for path in kernel.paths()]
        self.assertEqual(len(found), len(wanted), found)
        np.testing.assert_array_less(np.abs(np.subtract(found, wanted)) / [1, 10, 2], tolerance)

    def test_paths_on_samples(self):
        for tuning in ({}, dict(MANUAL, slab_width=0.03)):
            self.check([(127, 3, 1), (0, -2, -2), (40, -20, 3)], tolerance=0.05, **tuning)

    def test_a_path_between_samples_is_one_path(self):
        for delay in (60.1, 60.3, 60.5, 60.8):
            self.check([(delay, -4, 0.7)])
        self.check([(30.4, 0, 0.2), (90.7, -8, -1.5), (60, -15, 2.5)], tolerance=0.15)

    def test_neighbours_of_different_phase_stay_apart(self):
        self.check([(50, 0, 0), (51, -3, 2)])

    def test_paths_below_the_noise(self):
        self.check([(20, 0, 1), (77, -3, 0)], snr_db=-10, tolerance=0.15)

    def test_unrelated_streams_have_none(self):
        for seed in range(8):
            scene = make_scene(seed, real=seed % 2)
            for tuning in ({}, MANUAL):
                kernel = scene.kernel(**tuning)
                kernel.process(scene.x, scene.noise)
                self.assertEqual(kernel.paths(), [])


if __name__ == "__main__":
    unittest.main()
