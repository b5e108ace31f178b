# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs sparsetap estimate on recordings of one known channel, for the tests."""

import re

import numpy as np
from support.command import Case
from support.scenes import noisy

PATHS = [(12, 0), (30, -7.96), (77, -18.06)]
TAPS = np.zeros(78)
TAPS[[12, 30, 77]] = -1, 0.4, 0.125


class Situation(Case):
    def setUp(self):
        super().setUp()
        self.rng = np.random.default_rng(11)

    def noisy(self, echo, snr_db=40):
        return noisy(self.rng, echo, snr_db)

    def run_on(self, x, d, *flags):
        for name, samples in ("x.npy", x), ("d.npy", d):
            np.save(name, samples.astype("F" if np.iscomplexobj(samples) else "f"))
        return self.estimate(*flags, files=("x.npy", "d.npy"))

    def check(self, result, lag=0, least_db=39, warnings=(), tolerance=0.1):
        found = [(path["delay"] - lag, path["gain_db"]) for path in result["paths"]]
        self.assertEqual(len(found), 3, result)
        np.testing.assert_allclose(found, PATHS, atol=tolerance)
        self.assertGreater(result["cancellation_db"], least_db)
        given = [each for each in result["warnings"] if "lengths differ" not in each]
        self.assertEqual(len(given), len(warnings), given)
        return [re.search(pattern, warning) or self.fail(warning)
                for pattern, warning in zip(warnings, given)]
