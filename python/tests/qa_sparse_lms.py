# SPDX-License-Identifier: GPL-3.0-or-later
"""The LMS family against its recursion in NumPy, and the checks that all rivals share."""

import itertools
import unittest

import numpy as np
from gnuradio import sparsetap
from numpy.testing import assert_allclose, assert_array_equal

from support.scenes import Flowgraph, decibels, delay_rows, make_scene, random_taps, suffix, white
from support.signals import talker

ATTRACTORS = (
    {},
    dict(attractor="za", attraction=1e-4),
    dict(attractor="rza", attraction=1e-4),
    dict(attractor="rza", attraction=2e-4, reweighting=3),
)


class EstimatorContract:
    """What every estimator promises. Mix into a TestCase and set the attributes."""

    estimator = None
    vector = False
    options = {}
    num_taps = 21

    def make(self, d, module=sparsetap.kernel, **changes):
        name = f"{self.estimator}_{'v' * self.vector}{suffix(d)}"
        return getattr(module, name)(self.num_taps, **(self.options | changes))

    def signals(self, length=1500):
        """Input, desired and true taps: real, then complex."""
        for real in (True, False):
            rng = np.random.default_rng(7)
            x = white(rng, (length, self.num_taps) if self.vector else length, real)
            taps = random_taps(rng, self.num_taps, 3, real)
            rows = x if self.vector else delay_rows(x, self.num_taps)
            yield x, rows @ taps + 0.01 * white(rng, length, real), taps

    def test_block_equals_kernel(self):
        for x, d, _ in self.signals():
            error, taps = self.make(d).process(x, d, return_taps=True)
            graph = Flowgraph(self.make(d, sparsetap), x, d, outputs=3)
            graph.run()
            assert_array_equal(graph.output(0), error)
            assert_allclose(graph.output(1), d - error, atol=1e-5)
            assert_array_equal(graph.output(2), taps.ravel())
            assert_array_equal(graph.block.taps(), taps[-1])

    def test_cutting_into_calls_changes_no_bit(self):
        for x, d, _ in self.signals():
            x[700], d[900] = np.nan, np.inf
            whole = self.make(d)
            expected = whole.process(x, d)
            random_cuts = np.sort(np.random.default_rng(1).integers(0, len(d), 40))
            for cuts in (range(len(d)), random_cuts):
                kernel = self.make(d)
                pieces = map(kernel.process, np.split(x, cuts), np.split(d, cuts))
                assert_array_equal(np.concatenate(list(pieces)), expected)
                assert_array_equal(kernel.taps(), whole.taps())

    def test_bad_samples_are_counted_and_not_learnt_from(self):
        for bad in (np.nan, -np.inf, 1e20):
            for x, d, taps in self.signals():
                x[(1000, 4) if self.vector else 1000] = d[1200] = bad
                kernel = self.make(d)
                error, history = kernel.process(x, d, return_taps=True)
                self.assertEqual(kernel.bad_samples(), 2)
                self.assertTrue(np.isfinite(error).all())
                self.assertEqual(error[1200], 0)
                self.assertLess(np.abs(history[990:] - taps).max(), 0.03)

    def test_frozen_taps_filter_and_resume(self):
        for x, d, taps in self.signals():
            kernel = self.make(d)
            kernel.set_taps(taps / 2)
            kernel.set_adapt(False)
            assert_allclose(kernel.process(x, d), d / 2, atol=0.03)
            assert_array_equal(kernel.taps(), (taps / 2).astype(kernel.taps().dtype))
            kernel.set_adapt(True)
            kernel.process(x, d)
            assert_allclose(kernel.taps(), taps, atol=0.03)

    def test_reset_starts_afresh(self):
        for x, d, _ in self.signals():
            kernel = self.make(d)
            kernel.process(100 * x[:333], 7 * d[:333])
            kernel.reset()
            assert_array_equal(kernel.process(x, d), self.make(d).process(x, d))

    def test_extreme_levels_stay_finite(self):
        for x_level, d_level in itertools.product((0, 1e-30, 1e-15, 1e14), repeat=2):
            for x, d, _ in self.signals(300):
                error, taps = self.make(d).process(x_level * x, d_level * d, return_taps=True)
                self.assertTrue(np.isfinite(error).all() and np.isfinite(taps).all(),
                                (x_level, d_level))

    def assert_refused(self, name, **changes):
        for module, d in itertools.product((sparsetap, sparsetap.kernel), (0.0, 0j)):
            with self.subTest(**changes), self.assertRaisesRegex(ValueError, f"^{name} is "):
                self.make(d, module, **changes)

    def assert_setters_refused(self, **values):
        for name, value in values.items():
            with self.assertRaisesRegex(ValueError, f"^{name} "):
                getattr(self.make(0j), f"set_{name}")(value)


def reference_lms(rows, d, step=0.5, normalized=True, attractor="none", attraction=0,
                  reweighting=10):
    """The recursion of docs/estimators.md: errors, and the taps after each."""
    taps = np.zeros(rows.shape[1], d.dtype)
    errors, history, peak = [], [], 0
    for row, wanted, each_step in zip(rows, d, np.broadcast_to(step, len(d))):
        errors.append(wanted - row @ taps)
        energy = np.vdot(row, row).real
        if energy > 0:
            peak = max(peak * np.exp(-1 / (256 * len(taps))), energy)
            regularised = energy + 1e-3 * peak
            pull = np.exp(1j * np.angle(taps)) * (taps != 0) if np.iscomplexobj(d) else (
                np.sign(taps))
            if attractor == "rza":
                pull = pull / (1 + reweighting * np.abs(taps))
            taps = (taps - attraction * energy / regularised * pull
                    + each_step * errors[-1] * row.conj() / (regularised if normalized else 1))
        history.append(taps)
    return np.array(errors), np.array(history)


class StreamLms(EstimatorContract, unittest.TestCase):
    estimator = "sparse_lms"
    options = dict(attractor="rza", attraction=1e-4)

    def rows(self, x):
        return x if self.vector else delay_rows(x, self.num_taps)

    def test_every_variant_follows_the_recursion(self):
        self.options = {}
        for self.num_taps, attractor, normalized in itertools.product(
                (1, 2, 7, 16, 33, 130), ATTRACTORS, (True, False)):
            options = attractor | dict(normalized=normalized,
                                       step=0.7 if normalized else 0.2 / self.num_taps)
            rng = np.random.default_rng(self.num_taps)
            for real in (True, False):
                # Noise as the desired stream keeps taps off zero, where rounding flips a sign.
                x = white(rng, (150, self.num_taps) if self.vector else 150, real)
                d = white(rng, 150, real)
                with self.subTest(num_taps=self.num_taps, real=real, **options):
                    found = self.make(d, **options).process(x, d, return_taps=True)
                    for ours, expected in zip(found, reference_lms(self.rows(x), d, **options)):
                        assert_allclose(ours, expected, atol=2e-5, rtol=2e-5)

    def test_regulariser_and_set_step_follow_the_recursion(self):
        self.options = {}
        for x, d, _ in self.signals(3000):
            x[200:] *= 0.02
            kernel = self.make(d)
            first = kernel.process(x[:400], d[:400])
            kernel.set_step(0.1)
            error = np.concatenate([first, kernel.process(x[400:], d[400:])])
            steps = np.where(np.arange(len(d)) < 400, 0.5, 0.1)
            assert_allclose(error, reference_lms(self.rows(x), d, steps)[0], atol=1e-4)

    def test_taps_survive_silence(self):
        self.options = {}
        for attractor, idle_level in itertools.product(ATTRACTORS, (0, 1e-5)):
            for x, d, taps in self.signals(6000):
                x[1000:] *= idle_level
                d = self.rows(x) @ taps + 0.01 * white(np.random.default_rng(2), len(d),
                                                       np.isrealobj(d))
                kernel = self.make(d, **attractor)
                kernel.process(x, d)
                self.assertLess(decibels(kernel.taps() - taps, taps), -25)

    def test_diverging_lms_stays_finite_and_recovers(self):
        for step in (1, 1e6, 1e29):
            for x, d, taps in self.signals(4000):
                kernel = self.make(d, normalized=False, step=step)
                error, history = kernel.process(x, d, return_taps=True)
                self.assertTrue(np.isfinite(error).all() and np.isfinite(history).all())
                kernel.set_step(0.02)
                kernel.process(x, d)
                assert_allclose(kernel.taps(), taps, atol=0.03)

    def test_strong_attraction_on_loud_input_stays_finite(self):
        for x, d, _ in self.signals(100):
            _, taps = self.make(d, attraction=1e10).process(1e14 * x, 1e14 * d, return_taps=True)
            self.assertTrue(np.isfinite(taps).all())

    def test_bad_arguments_are_refused_by_name(self):
        self.options = {}
        for step in (0, 2, -1, np.nan):
            self.assert_refused("step", step=step)
        self.assert_refused("step", normalized=False)
        self.assert_refused("attractor", attractor="l0")
        self.assert_refused("attraction", attraction=0.1)
        for attraction in (None, -1, np.inf):
            self.assert_refused("attraction", attractor="za", attraction=attraction)
        self.assert_refused("reweighting", attractor="za", attraction=0.1, reweighting=1)
        self.assert_refused("reweighting", attractor="rza", attraction=0.1, reweighting=-1)
        self.assert_setters_refused(step=2, window=4, update_interval=2, radius=1, slab_width=1,
                                    taps=[1, 2])
        for self.num_taps in (0, 65537):
            self.assert_refused("num_taps")


class VectorLms(StreamLms):
    vector = True


class IdleInput(unittest.TestCase):
    RIVALS = (dict(estimator="sparse_lms"), dict(estimator="rlasso"),
              dict(estimator="rlasso", noise_rms=0))

    def test_the_rivals_survive_an_input_80_db_down(self):
        time = np.arange(24000)
        for options, start, real in itertools.product(self.RIVALS, (0, 3000), (True, False)):
            envelope = np.where((time >= start) & (time < 20000), 1e-4, 1)
            scene = make_scene(start, 32, 3, snr_db=40, length=24000, real=real, envelope=envelope)
            error = scene.run(**options)
            with self.subTest(start=start, real=real, **options):
                self.assertLess(scene.excess(error, 20000, 20100), -30 if start else 3)
                self.assertLess(scene.excess(error, 22000), -40)

    def test_and_speech(self):
        for options, seed in itertools.product(self.RIVALS, range(6)):
            scene = make_scene(seed, 48, 20, x=talker(np.random.default_rng(seed), 20000))
            error = scene.run(**options)
            self.assertLess(abs(error).max(), 3 * abs(scene.desired).max(), (options, seed))
            self.assertLess(scene.excess(error, 10000), -20, (options, seed))


class Attractors(unittest.TestCase):
    def test_each_lowers_the_floor_on_a_sparse_channel(self):
        scene = make_scene(num_taps=64, paths=3, snr_db=20)
        plain, za, rza = (scene.excess(scene.run(estimator="sparse_lms", **options), 2000)
                          for options in ({}, dict(attractor="za", attraction=3e-4),
                                          dict(attractor="rza", attraction=6e-4)))
        self.assertLess(za, plain - 1)
        self.assertLess(rza, za - 1)


if __name__ == "__main__":
    unittest.main()
