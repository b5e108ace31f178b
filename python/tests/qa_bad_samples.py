# SPDX-License-Identifier: GPL-3.0-or-later
"""NaN, infinite and overflowing samples, silence and denormals."""

import subprocess
import sys
import unittest
from pathlib import Path

import numpy as np
from support.scenes import MANUAL, make_scene, white

TRACKERS = dict(track_dc=True, track_carrier=True)


class BadSamples(unittest.TestCase):
    def test_they_are_counted_and_the_estimate_survives(self):
        for real, options in ((True, {}), (True, MANUAL), (False, {}), (False, MANUAL),
                              (False, TRACKERS), (False, {**MANUAL, **TRACKERS})):
            scene = make_scene(num_taps=64, real=real, length=5000)
            before = scene.excess(scene.run(**options), 3200, 3700)
            for value in (np.nan, -np.inf, 3e38, 2e15):
                for stream in (0, 1):
                    with self.subTest(real=real, value=value, stream=stream, **options):
                        streams = [scene.x.copy(), scene.desired]
                        streams[stream][3000:3030] = value if real else complex(1, value)
                        kernel = scene.kernel(**options)
                        error = kernel.process(*streams)
                        self.assertTrue(np.isfinite(error).all())
                        self.assertEqual(kernel.bad_samples(), 30)
                        self.assertLess(scene.excess(error, 3200, 3700), before + 2)

    def test_a_long_run_of_them_while_converging_leaves_no_trace(self):
        for start in 130, 200, 280:
            for count in 150, 400, 1000:
                for stream in 0, 1:
                    scene = make_scene(start + count, 64, 5, 45, 10000)
                    streams = [scene.x.copy(), scene.desired]
                    streams[stream][start:start + count] = np.nan
                    self.assertLess(scene.excess(scene.kernel().process(*streams), 7000), -70)

    def test_what_a_bad_sample_hides_is_never_learnt_from(self):
        scene = make_scene(num_taps=32, length=3000)
        scene.x[1000] = np.nan
        # The 32 rows that hold the bad input may say anything.
        other = scene.desired
        other[1000:1032] = 50
        for tuning in ({}, MANUAL):
            errors = [scene.kernel(**tuning).process(scene.x, d) for d in (scene.desired, other)]
            np.testing.assert_array_equal(errors[0][1032:], errors[1][1032:])

    def test_a_bad_desired_sample_has_no_error(self):
        scene = make_scene(num_taps=8, length=500)
        scene.noise[400] = np.nan
        self.assertEqual(scene.run()[400], 0)

    def test_any_bits_give_finite_results_and_leave_it_working(self):
        for seed in range(12):
            rng = np.random.default_rng(seed)
            scene = make_scene(seed, num_taps=24, paths=3, length=20000)
            if seed % 3 == 0:
                junk = rng.integers(2**32, size=(2, 8000), dtype=np.uint32).view(np.complex64)
            else:
                levels = 10.0 ** rng.choice([-44, -30, -19, -9, 0, 9, 14.3], (2, 40))
                junk = white(rng, (2, 4000)) * np.repeat(levels, 100, axis=1)
            for options in ({}, TRACKERS, dict(window=5), MANUAL):
                with self.subTest(seed=seed, **options):
                    kernel = scene.kernel(**options)
                    error, taps = kernel.process(*junk, return_taps=True)
                    readouts = kernel.noise_power(), kernel.cancellation_db(), kernel.dc_offset()
                    for values in (error, taps, readouts):
                        self.assertTrue(np.isfinite(values).all())
                    error = kernel.process(scene.x, scene.desired)
                    self.assertLess(scene.excess(error, 18000), -30)

    def test_silence_and_denormals_give_silence(self):
        scene = make_scene(num_taps=32)
        for level in (0, 1e-41):
            for options in ({}, MANUAL, TRACKERS):
                kernel = scene.kernel(**options)
                error = kernel.process(scene.x * level, scene.desired * level)
                self.assertLess(abs(error).max(), 1e-38)
                self.assertEqual((kernel.bad_samples(), kernel.cancellation_db(), kernel.paths()),
                                 (0, 0, []))

    def test_the_block_warns_but_not_for_each(self):
        script = ("from support.scenes import *\n"
                  "x = np.full(5000, np.nan)\n"
                  "Flowgraph(sparsetap.apwl1_ff(4), x, x).run(10)\n")
        result = subprocess.run([sys.executable, "-B", "-c", script], cwd=Path(__file__).parent,
                                capture_output=True, text=True, check=True)
        self.assertIn((result.stdout + result.stderr).count("bad samples"), range(1, 10))


if __name__ == "__main__":
    unittest.main()
