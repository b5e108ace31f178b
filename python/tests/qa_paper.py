# SPDX-License-Identifier: GPL-3.0-or-later
"""The main orderings of the paper that hold, on few seeded runs, and `sparsetap paper`."""

import csv
import math
import subprocess
import tempfile
import unittest
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio.sparsetap.paper import claims, experiments, methods, runner
from gnuradio.sparsetap.paper.curves import Curve
from gnuradio.sparsetap.paper.lms_tuning import LmsTask
from gnuradio.sparsetap.paper.scenarios import (HIGH_NOISE, LOW_NOISE, TUNING, AbruptChange,
                                                Scenario)
from numpy.testing import assert_allclose, assert_array_equal

RUNS = 20


class Measuring(unittest.TestCase):
    def test_time_and_floor(self):
        curve = Curve(np.arange(0, 60, 10.0), np.array([7, 2, -8, -9, -10, -20.0]))
        self.assertAlmostEqual(curve.time(), 15)
        self.assertAlmostEqual(curve.floor(), 10 * math.log10((0.1 + 0.01) / 2))
        self.assertAlmostEqual(curve.between(10).time(), 10)
        self.assertEqual(curve.between(0, 10).time(), math.inf)

    def test_the_change_comes_at_sample_501(self):
        run = AbruptChange(0).draw(0)
        assert_array_equal(np.flatnonzero(run.taps) + 1, [1, 2, 3, 4, 5])
        assert_array_equal(np.flatnonzero(run.changed_taps) + 1, [1, 3, 5, 7, 9, 11, 13, 15])
        assert_allclose(run.desired[:500], run.rows[:500] @ run.taps, atol=1e-5)
        assert_allclose(run.desired[500:], run.rows[500:] @ run.changed_taps, atol=1e-5)

    def test_kernels_and_lasso_see_the_same_rows(self):
        run = Scenario(LOW_NOISE).draw(0)
        method = methods.lms([1, 50, 300], {})
        assert_allclose(method.errors(run), method.errors(replace(run, stream=None)), rtol=1e-4)

    def test_tuning_has_runs_of_its_own(self):
        scenario = Scenario(LOW_NOISE)
        assert_array_equal(scenario.draw(0).desired, scenario.draw(0).desired)
        self.assertFalse(np.array_equal(scenario.draw(0).taps, scenario.draw(0, TUNING).taps))


class Orderings(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.tuned = runner.tune_lms([LmsTask(Scenario(noise), attractor)
                                     for noise in (HIGH_NOISE, LOW_NOISE)
                                     for attractor in ("za", "rza")], RUNS)

    def figures(self, experiment):
        curves = runner.average(experiment, RUNS)
        return claims.times(curves), claims.floors(curves)

    def test_lms_is_tuned_near_its_best_on_unseen_runs(self):
        curves = runner.average(experiments.sensitivity(self.tuned), RUNS)
        for label in ("ZA-LMS step", "ZA-LMS attraction", "RZA-LMS step", "RZA-LMS attraction"):
            self.assertLess(curves[label].at(0), curves[label].decibels.min() + 1.5, label)

    def test_apwl1_beats_lms_at_low_noise(self):
        for figure in self.figures(experiments.identification("low", self.tuned)):
            self.assertLess(max(figure["APWL1 q=5"], figure["APWL1 q=25"]),
                            min(figure["ZA-LMS"], figure["RZA-LMS"]))

    def test_weights_lower_the_floor_at_high_noise(self):
        time, floor = self.figures(experiments.identification("high", self.tuned))
        self.assertLess(floor["APWL1 q=25"], floor["APL1 q=25"] - 3)
        self.assertLess(floor["RZA-LMS"], floor["APL1 q=25"] - 3)
        self.assertLess(time["APWL1 q=25"], time["RZA-LMS"])

    def test_larger_windows_approach_lasso(self):
        time, _ = self.figures(experiments.window_sizes("high"))
        order = [time[label] for label in ("RLASSO", "APWL1 q=30", "APWL1 q=15", "APWL1 q=5")]
        self.assertEqual(order, sorted(order))
        self.assertLess(time["LASSO"], time["APWL1 q=60"])

    def test_rlasso_pays_for_tracking_with_its_floor(self):
        curves = runner.average(experiments.abrupt_change(self.tuned), RUNS)
        time = {label: claims.time_after_change(curve) for label, curve in curves.items()}
        floor = claims.floors(curves)
        self.assertLess(time["APWL1 q=15"], time["APWL1 q=15, no detection"])
        self.assertLess(5 * time["RLASSO beta=0.9"], time["RLASSO beta=1"])
        self.assertLess(floor["APWL1 q=15"], floor["RLASSO beta=0.9"] - 6)
        self.assertLess(floor["RLASSO beta=0.9"], floor["RLASSO beta=0.8"])

    def test_only_a_small_radius_harms_apwl1(self):
        _, floor = self.figures(experiments.wrong_radius())
        self.assertLess(floor["APWL1 +100%"], floor["APWL1 +0%"] + 3)
        self.assertGreater(floor["APWL1 -10%"], floor["APWL1 +0%"] + 10)
        self.assertGreater(floor["LASSO +25%"], floor["LASSO +0%"] + 3)


class Command(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.out = Path(folder.name) / "results"

    def paper(self):
        return subprocess.run(["sparsetap", "paper", "--quick", "--out", self.out],
                              capture_output=True, text=True)

    def table(self, name):
        with open(self.out / f"{name}.csv", newline="") as file:
            return list(csv.DictReader(file))

    def test_quick_writes_plots_curves_and_verdicts(self):
        done = self.paper()
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertEqual([path.read_bytes()[1:4] for path in self.out.glob("*.png")], [b"PNG"] * 7)
        verdicts = self.table("claims")
        held = [row for row in verdicts if row["held"] == "yes"]
        self.assertIn(f"{len(held)} of {len(verdicts)} claims held", done.stdout)
        for name in {row["experiment"] for row in verdicts}:
            rows = self.table(name)
            self.assertIn("auto", {row["method"] for row in rows})
            self.assertTrue(all(math.isfinite(float(row["error_db"])) for row in rows))
        self.assertEqual({row["held"] for row in verdicts
                          if row["experiment"] == "reconstruction_low"}, {"yes"})

    def test_an_unusable_folder_is_one_line(self):
        self.out.touch()
        done = self.paper()
        self.assertEqual(done.returncode, 1)
        self.assertEqual(done.stderr, f"sparsetap: {self.out}: is not a folder\n")


if __name__ == "__main__":
    unittest.main()
