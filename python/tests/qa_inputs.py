# SPDX-License-Identifier: GPL-3.0-or-later
"""Several inputs: accuracy against least squares, and every feature of one input."""

import unittest

import numpy as np
import pmt
from gnuradio import gr, sparsetap
from support.scenes import (MANUAL, Flowgraph, Scene, decibels, delay_rows, filtered, random_taps,
                            suffix, white)
from support.signals import band_limited, multicarrier

LENGTH = 48


def mixture(rng, inputs, paths=3, snr_db=40, num_taps=LENGTH):
    """Each input gives the same power, whatever its level."""
    real = np.isrealobj(inputs[0])
    taps = np.array([random_taps(rng, num_taps, paths, real) for _ in inputs])
    taps /= np.linalg.norm(taps, axis=1, keepdims=True) * np.std(inputs, axis=1, keepdims=True)
    echo = sum(map(filtered, inputs, taps))
    noise = white(rng, len(echo), real) * echo.std() * 10 ** (-snr_db / 20)
    return Scene(np.array(inputs), echo, noise, taps, echo.std())


def white_mixture(seed, count, length=8000, real=False):
    rng = np.random.default_rng(seed)
    return mixture(rng, list(white(rng, (count, length), real)))


def kernel_for(scene, **options):
    make = getattr(sparsetap.kernel, f"apwl1_{suffix(scene.x)}")
    return make(scene.taps.shape[1], num_inputs=len(scene.x), **options)


def run(scene, **options):
    return kernel_for(scene, **options).process(scene.x, scene.desired)


def stacked_rows(scene):
    return np.hstack([delay_rows(x, scene.taps.shape[1]) for x in scene.x])


class Accuracy(unittest.TestCase):
    def assert_near_least_squares(self, scene, margin_db=2):
        """Its excess error is the noise times unknowns over rows."""
        start = len(scene.echo) * 3 // 4
        bound = decibels(scene.noise, scene.level) + 10 * np.log10(scene.taps.size / start)
        self.assertLess(scene.excess(run(scene), start), bound + margin_db)

    def test_any_number_of_inputs_at_any_levels(self):
        for count in range(2, 9):
            rng = np.random.default_rng(count)
            levels = 10 ** rng.uniform(-5, 5, (count, 1))
            with self.subTest(count=count):
                self.assert_near_least_squares(
                    mixture(rng, list(levels * white(rng, (count, 6000), count % 2))), -3)

    def test_inputs_that_resemble_each_other(self):
        for seed, (apart, difference) in enumerate([(0, 1e-2), (1, 1e-3), (30, 1e-2), (-20, 0.1)]):
            for paths in 3, LENGTH:
                rng = np.random.default_rng(seed)
                x = band_limited(rng, 12000, 0.6, real=seed == 1)
                other = 0.1 * np.roll(x + difference * white(rng, len(x), seed == 1), apart)
                with self.subTest(apart=apart, difference=difference, paths=paths):
                    self.assert_near_least_squares(mixture(rng, [x, other], paths, 60))

    def test_the_same_input_twice_is_still_cancelled_to_the_noise(self):
        for seed in range(8):
            for difference, snr_db, most_db in (0, 60, -80), (1e-4, 60, -77), (1e-4, 90, -90):
                rng = np.random.default_rng(seed)
                x = band_limited(rng, 12000, 0.6)
                scene = mixture(rng, [x, 0.1 * (x + difference * white(rng, len(x)))], LENGTH,
                                snr_db)
                self.assertLess(scene.excess(run(scene), 9000), most_db, (seed, difference))

    def test_an_input_that_starts_late_or_pauses(self):
        for gap in slice(0, 10000), slice(4000, 10000):
            rng = np.random.default_rng(1)
            inputs = white(rng, (2, 12000))
            inputs[1, gap] = 0
            scene = mixture(rng, list(inputs))
            error = run(scene)
            self.assertLess(scene.excess(error, 8000, 10000), -60)
            self.assertLess(scene.excess(error, 10000 if gap.start else 10600), -50)

    def test_moving_paths(self):
        scene = white_mixture(1, 2, 40000)
        turns = np.exp(2j * np.pi * np.outer([5e-5, -3e-5], np.arange(40000)))
        scene.echo = sum(turn * filtered(x, h) for turn, x, h in zip(turns, scene.x, scene.taps))
        scene.x[1] *= 1e-3
        self.assertLess(scene.excess(run(scene), 30000), -45)

    def test_manual_tuning_is_the_recursion_on_stacked_rows(self):
        for real in False, True:
            for backend in "auto", "volk":
                rng = np.random.default_rng(2)
                scene = mixture(rng, list(white(rng, (3, 1500), real)), num_taps=21)
                rows = getattr(sparsetap.kernel, f"apwl1_v{suffix(scene.x)}")(63, **MANUAL)
                np.testing.assert_allclose(run(scene, backend=backend, **MANUAL),
                                           rows.process(stacked_rows(scene), scene.desired),
                                           atol=2e-3)


class Features(unittest.TestCase):
    def test_taps_and_paths_name_their_input(self):
        scene = white_mixture(3, 3)
        kernel = kernel_for(scene, delay=-2)
        scene.taps[:, -2:] = 0
        desired = sum(map(filtered, scene.x, scene.taps)) + scene.noise
        kernel.process(scene.x, desired)
        np.testing.assert_allclose(kernel.taps().reshape(3, -1), np.roll(scene.taps, 2, 1),
                                   atol=2e-3)
        found = sorted((path["input"], round(path["delay"])) for path in kernel.paths())
        self.assertEqual(found, [tuple(place) for place in np.argwhere(scene.taps)])
        self.assertEqual(len(kernel.frequency_response()), 3 * 64)

    def test_every_input_is_delayed(self):
        scene = white_mixture(4, 2)
        late = np.pad(scene.desired, (500, 0))[:-500]
        error = kernel_for(scene, delay=500).process(scene.x, late)
        self.assertLess(decibels(error[4000:], scene.level), -39.5)

    def test_trackers_when_only_the_last_input_is_heard(self):
        rng = np.random.default_rng(5)
        scene = mixture(rng, [multicarrier(rng, 40000) for _ in range(2)])
        turn = np.exp(2j * np.pi * 0.07 * np.arange(40000))
        scene.echo = filtered(scene.x[1], scene.taps[1]) * turn + 0.3
        kernel = kernel_for(scene, track_dc=True, track_carrier=True)
        error = kernel.process(scene.x + [[1], [-0.5j]], scene.desired)
        self.assertLess(scene.excess(error, 30000), -48)
        self.assertAlmostEqual(kernel.carrier_offset(), 0.07, 6)
        self.assertEqual({path["input"] for path in kernel.paths()}, {1})

    def test_bad_samples_in_any_input_are_not_learnt_from(self):
        scene = white_mixture(6, 3)
        scene.x[1, 3000] = np.nan
        scene.x[2, 3500] = np.inf
        kernel = kernel_for(scene)
        error = kernel.process(scene.x, scene.desired)
        self.assertEqual(kernel.bad_samples(), 2)
        self.assertTrue(np.isfinite(error).all())
        self.assertLess(scene.excess(error, 3500 + LENGTH, 4000), -55)

    def test_a_warm_start_survives_a_silent_input(self):
        scene = white_mixture(7, 2)
        scene.x[1, :4000] = 0
        scene.echo = sum(map(filtered, scene.x, scene.taps))
        kernel = kernel_for(scene)
        kernel.set_taps(scene.taps.ravel())
        self.assertLess(scene.excess(kernel.process(scene.x, scene.desired), 0), -45)

    def test_call_sizes_change_no_bit(self):
        scene = white_mixture(8, 2)
        kernel = kernel_for(scene, track_dc=True)
        cuts = np.sort(np.random.default_rng(0).integers(8000, size=60))
        pieces = map(kernel.process, np.split(scene.x, cuts, 1), np.split(scene.desired, cuts))
        np.testing.assert_array_equal(np.concatenate(list(pieces)), run(scene, track_dc=True))

    def test_the_block_takes_further_inputs_and_their_tags_from_port_two(self):
        scene = white_mixture(9, 3, 2000)
        reset = gr.python_to_tag(dict(offset=1000, key=pmt.intern("reset"), value=pmt.PMT_T,
                                      srcid=pmt.PMT_F))
        graph = Flowgraph(sparsetap.apwl1_cc(LENGTH, num_inputs=3), scene.x[0], scene.desired, 3,
                          more_inputs=scene.x[1:], more_tags=[reset])
        graph.run()
        kernel = kernel_for(scene)
        first, taps = kernel.process(scene.x[:, :1000], scene.desired[:1000], return_taps=True)
        kernel.reset()
        second = kernel.process(scene.x[:, 1000:], scene.desired[1000:])
        np.testing.assert_array_equal(graph.output(0), np.r_[first, second])
        np.testing.assert_array_equal(graph.output(2)[:taps.size], taps.ravel())

    def test_refusals_name_the_cause(self):
        kernel = sparsetap.kernel.apwl1_ff(4, num_inputs=2)
        for call, text in [
            (lambda: sparsetap.apwl1_cc(4, num_inputs=0), "num_inputs is 0 .* 1 to 8"),
            (lambda: sparsetap.apwl1_cc(4, num_inputs=9), "num_inputs is 9"),
            (lambda: sparsetap.apwl1_vcc(4, num_inputs=2), "must be 1 for vector input"),
            (lambda: kernel.process(np.ones((9, 2)), np.ones(9)), "9 rows .* num_inputs, 2"),
            (lambda: kernel.process(np.ones(9), np.ones(9)), "1 dimensions but must have 2"),
            (lambda: kernel.process(np.ones((2, 8)), np.ones(9)), "x has length 8"),
            (lambda: kernel.set_taps(np.ones(4)), "num_inputs times num_taps, 8"),
        ]:
            self.assertRaisesRegex(ValueError, text, call)


if __name__ == "__main__":
    unittest.main()
