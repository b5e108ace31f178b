# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the sparsetap command on files in a folder of its own, for the tests."""

import contextlib
import io
import json

import numpy as np
from gnuradio.sparsetap import cli
from support.scenes import InFolder, make_scene

TAPS = np.zeros(100, complex)
TAPS[[20, 31, 90]] = 0.3j, -1, 0.1
SCENE = make_scene(taps=TAPS, length=24000)


class Case(InFolder):
    def setUp(self):
        super().setUp()
        self.save(SCENE.x, SCENE.desired)

    def save(self, x, d):
        x.astype("F").tofile("x.cf32")
        d.astype("F").tofile("d.cf32")

    def call(self, *arguments, command="estimate"):
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = cli.main([command, *arguments])
        return status, out.getvalue(), err.getvalue()

    def estimate(self, *flags, files=("x.cf32", "d.cf32")):
        status, out, err = self.call(*files, "--json", *flags)
        self.assertEqual(status, 0, err)
        result = json.loads(out, parse_constant=self.fail)
        self.assertEqual(len(err.splitlines()), len(result["warnings"]))
        return result

    def check_paths(self, result, shift=0, cancellation=29.5):
        self.assertGreater(result["cancellation_db"], cancellation)
        found = [(path["delay"] - shift, path["gain_db"]) for path in result["paths"]]
        np.testing.assert_allclose(found, [(31, 0), (20, -10.46), (90, -20)], atol=0.15)
