# SPDX-License-Identifier: GPL-3.0-or-later
"""APWL1 on measurement vectors: against the stream form, NumPy and the true vector."""

import itertools
import unittest

import numpy as np
from gnuradio import sparsetap
from numpy.testing import assert_allclose, assert_array_equal

from qa_batch import project_by_sorting
from support.scenes import MANUAL, decibels, delay_rows, random_taps, suffix, white
from qa_sparse_lms import EstimatorContract


def reference_apwl1(rows, d, window, radius, slab_width, step=0.5, weight_floor=0.01):
    """The taps after each measurement."""
    taps = np.zeros(rows.shape[1], d.dtype)
    history = []
    for n in range(len(d)):
        recent = slice(max(n + 1 - window, 0), n + 1)
        errors = d[recent] - rows[recent] @ taps
        energies = np.sum(np.abs(rows[recent]) ** 2, axis=1)
        shares = errors * np.maximum(1 - slab_width / np.abs(errors), 0) / energies
        direction = shares @ rows[recent].conj()
        weights = 1 / (np.abs(taps) + weight_floor + 1 / (n + 1))
        if direction.any():
            taps = taps + direction * (step * np.sum(np.abs(shares) ** 2 * energies)
                                       / np.sum(np.abs(direction) ** 2))
        taps = project_by_sorting(taps, weights, radius)
        history.append(taps)
    return np.array(history)


class VectorContract(EstimatorContract):
    estimator = "apwl1"
    vector = True

    def test_reconstructs_from_rows_of_any_kind(self):
        self.num_taps = 300
        rng = np.random.default_rng(3)
        for real, kind in itertools.product((True, False), ("gaussian", "signs", "scattered")):
            rows = white(rng, (1500, self.num_taps), real)
            if kind == "signs":
                rows /= np.abs(rows)
            if kind == "scattered":
                rows *= 2 * (rng.random(rows.shape) < 0.25)
            vector = random_taps(rng, self.num_taps, 6, real)
            d = rows @ vector + 0.01 * white(rng, len(rows), real)
            kernel = self.make(d)
            kernel.process(rows, d)
            with self.subTest(real=real, kind=kind):
                self.assertLess(decibels(kernel.taps() - vector, vector), -40)

    def test_rows_of_zeros_leave_the_estimate(self):
        for x, d, taps in self.signals():
            d[700:] -= x[700:] @ taps
            x[700:] = 0
            kernel = self.make(d)
            kernel.process(x, d)
            assert_allclose(kernel.taps(), taps, atol=0.02)

    def test_window_can_change_while_running(self):
        for x, d, taps in self.signals():
            kernel = self.make(d)
            for window, part in zip((4, 200, 1, 30), np.split(np.arange(len(d)), 4)):
                kernel.set_window(window)
                kernel.process(x[part], d[part])
                self.assertLess(np.abs(kernel.taps() - taps).max(), 0.05)

    def test_bad_arguments_are_refused_by_name(self):
        self.assert_refused("delay", delay=3)
        self.assert_refused("window", window=4097)
        self.assert_setters_refused(step=2, window=0, taps=[1])
        kernel = self.make(0.0)
        for x in (np.ones(5), np.ones((5, self.num_taps + 1)), np.ones((4, self.num_taps))):
            with self.assertRaisesRegex(ValueError, "^x has "):
                kernel.process(x, np.ones(5))
        self.num_taps = 65536
        self.assert_refused("window", window=513)


class AutoTuning(VectorContract, unittest.TestCase):
    pass


class ManualTuning(VectorContract, unittest.TestCase):
    options = MANUAL | dict(slab_width=0.013)

    def test_follows_the_recursion(self):
        for backend, window in itertools.product(sparsetap.backends(), (1, 5, 40)):
            for x, d, _ in self.signals(100):
                settings = dict(window=window, radius=3, slab_width=0.013)
                _, taps = self.make(d, backend=backend, **settings).process(x, d, return_taps=True)
                assert_allclose(taps, reference_apwl1(x, d, **settings), atol=2e-4)

    def test_rows_of_a_delay_line_match_the_stream_form(self):
        rng = np.random.default_rng(5)
        variants = ({}, dict(window=1), dict(window=37, update_interval=3), dict(weighted=False))
        for self.num_taps, real, variant in itertools.product((1, 9, 70), (True, False), variants):
            x = white(rng, 400, real)
            rows = delay_rows(x, self.num_taps)
            d = rows @ random_taps(rng, self.num_taps, min(self.num_taps, 3), real)
            # Noise beyond the slabs would make them disjoint, and rounding errors then grow.
            d += rng.uniform(-0.01, 0.01, len(d))
            stream = getattr(sparsetap.kernel, f"apwl1_{suffix(d)}")(
                self.num_taps, **(self.options | variant))
            results = self.make(d, **variant).process(rows, d, return_taps=True)
            with self.subTest(num_taps=self.num_taps, real=real, **variant):
                for found, expected in zip(results, stream.process(x, d, return_taps=True)):
                    assert_allclose(found, expected, atol=1e-4)

    def test_setters_equal_arguments(self):
        changes = dict(step=0.8, window=7, update_interval=2, radius=4, slab_width=0.02)
        for x, d, _ in self.signals():
            kernel = self.make(d)
            for name, value in changes.items():
                getattr(kernel, f"set_{name}")(value)
            assert_array_equal(kernel.process(x, d), self.make(d, **changes).process(x, d))


if __name__ == "__main__":
    unittest.main()
