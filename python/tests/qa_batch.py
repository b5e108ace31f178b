# SPDX-License-Identifier: GPL-3.0-or-later
"""lasso and project_l1_ball against scikit-learn, optimality conditions and a sort."""

import itertools
import unittest

import numpy as np
from gnuradio.sparsetap import lasso, project_l1_ball
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Lasso

from support.scenes import random_taps, white


def project_by_sorting(v, weights, radius):
    sizes = np.abs(v)
    order = np.argsort(-sizes / weights)
    levels = (np.cumsum((weights * sizes)[order]) - radius) / np.cumsum(weights[order] ** 2)
    level = max(levels[levels < (sizes / weights)[order]][-1], 0)
    return v / np.where(sizes > 0, sizes, 1) * np.maximum(sizes - level * weights, 0)


def problem(rows, columns, real):
    rng = np.random.default_rng([rows, columns])
    X = white(rng, (rows, columns), real)
    taps = random_taps(rng, columns, 4, real)
    return X, X @ taps + 0.1 * white(rng, rows, real), np.abs(taps).sum()


class Projection(unittest.TestCase):
    def test_matches_the_sorting_method(self):
        rng = np.random.default_rng(1)
        for length, real, share, spread in itertools.product(
                (1, 2, 17, 1000), (True, False), (1e-4, 0.3, 0.999, 1), (0, 3)):
            v = white(rng, length, real)
            v[3::5] = 0
            weights = 10 ** rng.uniform(-spread, spread, length)
            radius = share * weights @ np.abs(v)
            found = project_l1_ball(v, weights, radius)
            self.assertEqual(found.dtype, v.dtype)
            assert_allclose(found, project_by_sorting(v, weights, radius), atol=1e-9)
            assert_allclose(weights @ np.abs(found), radius, rtol=1e-9)

    def test_never_ends_outside_a_tiny_ball(self):
        rng = np.random.default_rng(2)
        for _ in range(200):
            weights = rng.uniform(0.5, 2, 8)
            found = project_l1_ball(white(rng, 8), weights, 1e-20)
            self.assertLessEqual(weights @ np.abs(found), 1.000001e-20)

    def test_known_points(self):
        assert_allclose(project_l1_ball([3, -2, 0.5], None, 3), [2, -1, 0])
        assert_allclose(project_l1_ball([2, 2, -2], None, 3), [1, 1, -1])
        assert_allclose(project_l1_ball([3 + 4j, 1j], [1, 2], 2.5), [1.5 + 2j, 0])
        assert_array_equal(project_l1_ball([3, -2], None, 0), [0, 0])
        self.assertEqual(project_l1_ball([], None, 1).shape, (0,))
        for radius in (5, 6, np.inf):
            assert_array_equal(project_l1_ball([3, 0, -2], None, radius), [3, 0, -2])

    def test_bad_arguments_are_refused_by_name(self):
        for name, *arguments in (("radius", [1], None, -1), ("radius", [1], None, np.nan),
                                 ("weights", [1], [0], 1), ("weights", [1], [np.nan], 1),
                                 ("weights", [1], [1, 1], 1), (r"v\[1\]", [1, np.inf], None, 1),
                                 ("v has 2 dimensions", [[1]], None, 1)):
            with self.assertRaisesRegex(ValueError, name):
                project_l1_ball(*arguments)


class BatchLasso(unittest.TestCase):
    def assert_optimal(self, X, y, radius):
        """The duality gap bounds how far the cost is above its least value."""
        h = lasso(X, y, radius)
        gradient = X.conj().T @ (y - X @ h)
        gap = radius * np.abs(gradient).max() - np.vdot(h, gradient).real
        self.assertLessEqual(np.abs(h).sum(), radius * (1 + 1e-9))
        self.assertLess(gap, 1e-7 * np.vdot(y, y).real)

    def test_matches_scikit_learn(self):
        for shape, alpha in itertools.product(((200, 30), (40, 100)), (0.003, 0.03, 0.3)):
            X, y, _ = problem(*shape, real=True)
            expected = Lasso(alpha, fit_intercept=False, tol=1e-13, max_iter=100000).fit(X, y).coef_
            assert_allclose(lasso(X, y, np.abs(expected).sum()), expected, atol=1e-6)

    def test_is_optimal_for_any_shape(self):
        for shape, real, factor in itertools.product(
                ((200, 30), (30, 30), (20, 100), (1, 9)), (True, False), (0.01, 0.9, 1.2, 5)):
            X, y, norm = problem(*shape, real)
            with self.subTest(shape=shape, real=real, factor=factor):
                self.assert_optimal(X, y, factor * norm)

    def test_is_optimal_with_repeated_and_empty_columns(self):
        for real in (True, False):
            X, y, norm = problem(40, 10, real)
            self.assert_optimal(np.hstack([X, X, 0 * X]), y, 0.7 * norm)
            self.assert_optimal(np.outer(X[:, 0], X[0]), y, norm)

    def test_huge_radius_gives_least_squares(self):
        for real, radius in itertools.product((True, False), (1e6, 1e300, np.inf)):
            X, y, _ = problem(60, 20, real)
            assert_allclose(lasso(X, y, radius), np.linalg.lstsq(X, y, rcond=None)[0], atol=1e-7)
            assert_allclose(X[:9] @ lasso(X[:9], y[:9], radius), y[:9], atol=1e-7)

    def test_columns_of_unlike_size(self):
        for real, decades in itertools.product((True, False), (2, 4, 6)):
            X, y, _ = problem(60, 8, real)
            X = X * np.logspace(0, decades, 8)
            with self.subTest(real=real, decades=decades):
                expected = np.linalg.lstsq(X, y, rcond=None)[0]
                assert_allclose(X @ lasso(X, y, np.inf), X @ expected, atol=1e-6)
                bounded = lasso(X, y, 0.5 * np.abs(expected).sum())
                pull = np.abs(X.conj().T @ (y - X @ bounded))
                assert_allclose(pull[bounded != 0], pull.max(), rtol=1e-2)

    def test_units_do_not_matter(self):
        X, y, norm = problem(30, 50, real=False)
        expected = lasso(X, y, norm)
        for x_unit, y_unit in itertools.product((1e-170, 1e-60, 1, 1e60), repeat=2):
            unit = y_unit / x_unit
            with self.subTest(x_unit=x_unit, y_unit=y_unit):
                assert_allclose(lasso(X * x_unit, y * y_unit, norm * unit) / unit, expected,
                                atol=1e-7)

    def test_nothing_to_fit_gives_zeros(self):
        X, y, _ = problem(10, 6, real=True)
        for arguments in ((X, y, 0), (0 * X, y, 1), (X, 0 * y, 1), (X[:0], y[:0], 1)):
            assert_array_equal(lasso(*arguments), np.zeros(6))
        self.assertEqual(lasso(X[:, :0], y, 1).shape, (0,))

    def test_takes_any_layout_and_mixed_types(self):
        X, y, norm = problem(20, 6, real=True)
        assert_array_equal(lasso(np.asfortranarray(X), list(y), norm), lasso(X, y, norm))
        assert_allclose(lasso(X, 1j * y, norm), 1j * lasso(X, y, norm), atol=1e-8)

    def test_bad_arguments_are_refused_by_name(self):
        for name, *arguments in (("radius", [[1]], [1], -1), ("radius", [[1]], [1], np.nan),
                                 ("X has 1 rows", [[1]], [1, 2], 1), ("X has 1 dim", [1], [1], 1),
                                 (r"X\[0\]", [[np.nan]], [1], 1), (r"y\[0\]", [[1]], [np.inf], 1)):
            with self.assertRaisesRegex(ValueError, name):
                lasso(*arguments)


if __name__ == "__main__":
    unittest.main()
