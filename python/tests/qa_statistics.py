# SPDX-License-Identifier: GPL-3.0-or-later
"""A log's statistics against channels whose true ones are known, and the delay line."""

import json
import unittest
from pathlib import Path

import numpy as np
from gnuradio import blocks, channels, gr, sparsetap
from scipy import optimize, special
from support.command import Case
from support.scenes import Flowgraph, noisy, pdu, white, write_log
from support.signals import band_limited, between_taps

DELAYS, POWERS = np.array([30, 37.4, 61.7]), np.array([1, 0.8, 0.25])
INTERVAL, LOOKS = 100, 4000


def jakes(rng, edge):
    angles = np.pi * (np.arange(64) + rng.random(64)) / 64
    cycles = np.outer(INTERVAL * np.arange(LOOKS), edge * np.cos(angles)) + rng.random(64)
    return np.exp(2j * np.pi * cycles).sum(axis=1) / 8


class Statistics(Case):
    def logged(self, gains):
        taps = np.transpose(gains) * np.sqrt(POWERS) @ between_taps(96, DELAYS)
        write_log([pdu(each, INTERVAL * row, delay=500) for row, each in enumerate(taps)])
        return sparsetap.channel_statistics("log")

    def output(self, *arguments, command="report"):
        status, text, errors = self.call(*arguments, command=command)
        self.assertEqual(status, 0, errors)
        return text

    def test_rayleigh_paths(self):
        rng, edge = np.random.default_rng(1), 4e-4
        found = self.logged([jakes(rng, edge) for _ in DELAYS])
        np.testing.assert_allclose(np.interp(500 + DELAYS, found["profile_delays"],
                                             found["profile_db"]), 10 * np.log10(POWERS), atol=0.7)
        self.assertLess(np.interp(550, found["profile_delays"], found["profile_db"]), -40)
        shifts = np.arange(0, 0.1, 1e-5)
        correlation = abs(np.exp(2j * np.pi * np.outer(shifts, DELAYS)) @ POWERS) / POWERS.sum()
        np.testing.assert_allclose(found["coherence_bandwidth"], shifts[correlation < 0.5][0], 0.1)
        half = optimize.brentq(lambda x: special.j0(x) - 0.5, 0, 2)
        np.testing.assert_allclose(found["coherence_time"], half / (2 * np.pi * edge), 0.1)
        np.testing.assert_allclose(found["doppler_spread"], edge / np.sqrt(2), 0.1)
        # A third of Jakes's spectrum lies within half of its edge.
        inner = found["doppler_spectrum"][abs(found["dopplers"]) < edge / 2].sum()
        self.assertAlmostEqual(inner, 1 / 3, delta=0.07)
        self.assertLess(found["k_factors"].max(), 1)

        report = json.loads(self.output("log", "--json"), parse_constant=self.fail)
        self.assertEqual(report["coherence_time"], found["coherence_time"])
        self.assertEqual(report["total_gain_db"], found["total_gain_db"].tolist())
        self.assertRegex(self.output("log", "--sample-rate", "1M"),
                         r"Coherence +\d\d\.\d kHz, and 0\.[56]\d* ms")

    def test_rice_factors_and_the_total_gain(self):
        rng, factors = np.random.default_rng(2), np.array([10, 3, 100])
        gains = np.array([(np.sqrt(k) + jakes(rng, 1e-3)) / np.sqrt(k + 1) for k in factors])
        found = self.logged(gains)
        np.testing.assert_allclose(found["k_factors"], factors, 0.3)
        true = POWERS @ abs(gains[:, found["samples"] // INTERVAL]) ** 2
        np.testing.assert_allclose(found["total_gain_db"], 10 * np.log10(true), atol=0.5)

    def test_neither_the_taps_noise_nor_a_slip_is_a_doppler_spread(self):
        rng = np.random.default_rng(4)
        gains = np.array([jakes(rng, 2e-4) for _ in DELAYS])
        found = self.logged(gains + 0.2 * white(rng, gains.shape))
        np.testing.assert_allclose(found["doppler_spread"], 2e-4 / np.sqrt(2), 0.15)

        slip = dict(cause="slip", sample=5000, size=-9, offset=5000, unaligned=0)
        log = sparsetap.sparsetap_python._log_writer("slipped")
        for row in range(100):
            log.append(dict(sample_rate=0, frequency=0), dict(
                taps=np.array([1, 0, 0, 0.8j * (-1) ** (row >= 50)]), offset=100 * row, delay=0,
                paths=[], events=[slip] * (row >= 50)))
        self.assertLess(sparsetap.channel_statistics("slipped")["doppler_spread"], 2e-5)

    def test_snapshots_count_by_the_time_that_they_stand_for(self):
        samples = np.r_[0:20000:100, 20000:80000:1000]
        write_log([pdu(np.array([1, 0.5j * (at < 20000)]) @ between_taps(96, [30, 50]), int(at))
                   for at in samples])
        found = sparsetap.channel_statistics("log")
        np.testing.assert_allclose(found["path_powers"], [1, 0.25 / 4], 0.1)
        self.assertAlmostEqual(np.mean(found["delay_spreads"] > 1), 0.25, delta=0.02)

    def test_a_still_channel_has_no_end_of_coherence(self):
        found = self.logged(np.outer([1, 0.3, 0.3], np.ones(50)))
        self.assertEqual((found["coherence_time"], found["coherence_bandwidth"]), (None, None))
        self.assertGreater(found["k_factors"].min(), 1e5)
        self.assertIn("wider than the band", self.output("log"))

    def test_a_model_from_the_export_has_the_same_figures(self):
        rng = np.random.default_rng(3)
        x = band_limited(rng, 150000, 0.7)

        def measure(model):
            graph, sink = gr.top_block(), blocks.vector_sink_c()
            graph.connect(blocks.vector_source_c(x), channels.selective_fading_model(**model), sink)
            graph.run()
            estimator = sparsetap.apwl1_cc(80, taps_interval=150, track_carrier=False)
            estimator.set_taps_figures(True)
            graph = Flowgraph(estimator, x, noisy(rng, np.array(sink.data()), 35), 1)
            log = sparsetap.channel_log("log", overwrite=True)
            graph.msg_connect(estimator, "taps", log, "taps")
            graph.run()
            self.output("log", "model.json", command="export")
            return json.loads(Path("model.json").read_text())

        first = measure(dict(N=16, fDTs=4e-4, LOS=True, K=6, seed=5, delays=[20, 28, 45],
                             mags=[1, 0.6, 0.3], ntaps=64))
        for found in first, measure(first["selective_fading_model"]):
            np.testing.assert_allclose(found["delays"][:3], [0, 8, 25], atol=0.2)
            np.testing.assert_allclose(found["powers_db"][:3], [0, -4.4, -10.5], atol=1)
            np.testing.assert_allclose(found["k_factors"][0], 6, 0.4)
            np.testing.assert_allclose(found["selective_fading_model"]["fDTs"], 4e-4, 0.3)


if __name__ == "__main__":
    unittest.main()
