# SPDX-License-Identifier: GPL-3.0-or-later
"""The recursive LASSO against the optimality conditions of its cost and batch solutions."""

import itertools
import unittest

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Lasso

from support.scenes import decibels, delay_rows, filtered, make_scene
from qa_sparse_lms import EstimatorContract


def weighted_problem(x, d, num_taps, forgetting):
    """Rows and targets scaled by their age, and the penalty per unit of noise RMS."""
    rows = delay_rows(x, num_taps)
    weights = forgetting ** np.arange(len(d))[::-1]
    chance = np.sum(weights ** 2 * np.mean(np.abs(rows) ** 2, axis=1))
    return (rows * np.sqrt(weights)[:, None], d * np.sqrt(weights),
            np.sqrt(2 * np.log(num_taps) * chance))


class Rlasso(EstimatorContract, unittest.TestCase):
    estimator = "rlasso"
    options = dict(forgetting=0.99, update_interval=3)

    def solve(self, x, d, **options):
        kernel = self.make(d, update_interval=5, sweeps=10000, **options)
        kernel.process(x, d)
        return kernel.taps()

    def assert_optimal(self, rows, targets, taps, penalty):
        gradient = rows.conj().T @ (targets - rows @ taps) / penalty
        active = taps != 0
        self.assertTrue(active.any() and not active.all())
        assert_allclose(gradient[active], taps[active] / np.abs(taps[active]), atol=5e-3)
        self.assertLess(np.abs(gradient[~active]).max(), 1.005)

    def test_meets_the_optimality_conditions(self):
        for forgetting, length in itertools.product((1, 0.97), (20, 400)):
            for x, d, _ in self.signals(length):
                rows, targets, penalty = weighted_problem(x, d, self.num_taps, forgetting)
                taps = self.solve(x, d, forgetting=forgetting, noise_rms=0.02)
                self.assert_optimal(rows, targets, taps, 0.02 * penalty)

    def test_takes_the_noise_from_the_residual(self):
        for x, d, _ in self.signals():
            rows, targets, penalty = weighted_problem(x, d, self.num_taps, 1)
            taps = self.solve(x, d, forgetting=1)
            noise_rms = np.sqrt(np.mean(np.abs(targets - rows @ taps) ** 2))
            assert_allclose(noise_rms, 0.01, rtol=0.1)
            self.assert_optimal(rows, targets, taps, noise_rms * penalty)

    def test_matches_scikit_learn(self):
        x, d, _ = next(self.signals(200))
        rows, targets, penalty = weighted_problem(x, d, self.num_taps, 0.99)
        batch = Lasso(0.05 * penalty / len(d), fit_intercept=False, tol=1e-12).fit(rows, targets)
        assert_allclose(self.solve(x, d, noise_rms=0.05), batch.coef_, atol=1e-5)

    def test_is_least_squares_at_zero_noise_rms(self):
        for self.num_taps in (3, 21):
            for x, d, _ in self.signals(200):
                rows, targets, _ = weighted_problem(x, d, self.num_taps, 0.99)
                assert_allclose(self.solve(x, d, noise_rms=0),
                                np.linalg.lstsq(rows, targets, rcond=None)[0], atol=1e-5)

    def test_error_is_a_priori_and_taps_move_once_per_interval(self):
        for x, d, _ in self.signals(60):
            kernel = self.make(d, noise_rms=0)
            first = kernel.process(x[:30], d[:30], return_taps=True)
            kernel.set_update_interval(10)
            second = kernel.process(x[30:], d[30:], return_taps=True)
            error, taps = map(np.concatenate, zip(first, second))
            before = np.vstack([0 * taps[0], taps[:-1]])
            assert_allclose(error, d - np.sum(delay_rows(x, self.num_taps) * before, axis=1),
                            atol=1e-4)
            assert_array_equal(np.flatnonzero((taps != before).any(axis=1)) + 1,
                               [*range(3, 31, 3), 40, 50, 60])

    def test_forgetting_follows_a_change(self):
        for x, d, taps in self.signals():
            d[750:] *= -1
            assert_allclose(self.solve(x, d, forgetting=0.98), -taps, atol=0.02)
            self.assertLess(np.abs(self.solve(x, d, forgetting=1)).max(), 0.1)

    def test_taps_survive_silence(self):
        for x, d, taps in self.signals(6000):
            noise = d - filtered(x, taps)
            x[1000:] = 0
            d = filtered(x, taps) + noise
            assert_allclose(self.solve(x, d), taps, atol=0.02)

    def test_recovers_from_a_burst(self):
        for port in (0, 1):
            for x, d, taps in self.signals(9000):
                (x, d)[port][500:510] *= 1e12
                kernel = self.make(d)
                kernel.process(x, d)
                assert_allclose(kernel.taps(), taps, atol=0.02)

    def test_defaults_work_at_the_longest_filter(self):
        scene = make_scene(num_taps=1024, paths=4, length=1500, real=True)
        kernel = scene.kernel("rlasso")
        kernel.process(scene.x, scene.desired)
        self.assertLess(decibels(kernel.taps() - scene.taps, scene.taps), -25)

    def test_bad_arguments_are_refused_by_name(self):
        for name, values in dict(forgetting=(0, 1.01, np.nan), noise_rms=(-1, np.inf),
                                 update_interval=(0,), sweeps=(0, 10001)).items():
            for value in values:
                self.assert_refused(name, **{name: value})
        self.assert_setters_refused(step=0.5, window=4, update_interval=0, radius=1, slab_width=1)
        for self.num_taps in (0, 1025):
            self.assert_refused("num_taps")


if __name__ == "__main__":
    unittest.main()
