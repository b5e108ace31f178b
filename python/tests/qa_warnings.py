# SPDX-License-Identifier: GPL-3.0-or-later
"""warnings(): each mistake of a set-up is named, its fix works, and a healthy one has none."""

import itertools
import re
import subprocess
import sys
import unittest

import numpy as np
from gnuradio import blocks, channels, gr, sparsetap
from support.scenes import MANUAL, delay_rows, filtered, noisy, suffix, white
from support.signals import INPUTS, any_channel, band_limited, between_taps, multicarrier, tones
from scipy import signal

COUNT = 30000
TIME = np.arange(COUNT)
TAPS = np.r_[np.zeros(12), 1, np.zeros(17), -0.4]
WIDE_INPUTS = ("white", "band_limited", "multicarrier", "pulse_shaped", "sweep", "bursts")


def trained(x, d, num_taps=64, estimator="apwl1", **options):
    kernel = getattr(sparsetap.kernel, f"{estimator}_{suffix(x)}")(num_taps, **options)
    kernel.process(x, d)
    return kernel


def advised(text):
    delay, num_taps = re.search(r"delay=(-?\d+) and num_taps=(\d+)", text).groups()
    return dict(delay=int(delay), num_taps=int(num_taps))


def causes_on_a_healthy_channel(seed):
    """Any wide input, length, channel and noise level. Every third channel has a moving echo."""
    rng = np.random.default_rng([6, seed])
    num_taps = int(2 ** rng.uniform(5, 8))
    x = INPUTS[WIDE_INPUTS[seed % len(WIDE_INPUTS)]](rng, COUNT, num_taps)
    echo = filtered(x, any_channel(rng, num_taps, np.isrealobj(x)))
    echo /= echo.std()
    if np.iscomplexobj(x) and rng.random() < 1 / 3:
        turn = np.exp(2j * np.pi * rng.uniform(-1e-4, 1e-4) * TIME)
        echo = echo + 0.3 * filtered(x / x.std(), np.arange(num_taps) == num_taps // 2) * turn
    return list(trained(x, noisy(rng, echo, rng.uniform(-5, 70)), num_taps).warnings_by_cause())


class Case(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(8)
        self.x = band_limited(self.rng, COUNT, 0.7)
        self.x /= self.x.std()
        self.echo = filtered(self.x, TAPS)

    def only(self, cause, x, d, **options):
        kernel = trained(x, d, **options)
        found = kernel.warnings_by_cause()
        self.assertEqual(list(found), [cause], found)
        self.assertEqual(kernel.warnings(), [found[cause]])
        return found[cause]

    def assert_healthy(self, x, d, **options):
        kernel = trained(x, d, **options)
        self.assertEqual(kernel.warnings(), [])
        return kernel


class Healthy(Case):
    def test_random_channels_have_none(self):
        self.assertEqual([causes_on_a_healthy_channel(seed) for seed in range(48)], [[]] * 48)

    def test_every_estimator_and_type(self):
        for estimator, real in itertools.product(("apwl1", "sparse_lms", "rlasso"), (False, True)):
            x = white(self.rng, 12000, real)
            d = noisy(self.rng, filtered(x, TAPS))
            self.assert_healthy(x, d, estimator=estimator)
            self.only("outside", x, d, estimator=estimator, delay=20)

    def test_no_noise_at_all(self):
        self.assert_healthy(self.x, self.echo)

    def test_one_of_several_inputs_may_be_idle_but_not_misplaced(self):
        inputs = np.array([self.x, white(self.rng, COUNT)])
        d = noisy(self.rng, self.echo)
        self.assert_healthy(inputs, d, num_inputs=2)
        text = self.only("outside", inputs, d + 0.3 * np.roll(inputs[1], 90), num_inputs=2)
        self.assertRegex(text, "^Input 1: .* delay 90 ")


class Outside(Case):
    def test_the_advice_catches_every_path(self):
        for real, lag, gain in itertools.product((False, True), (-700, -4, 66, 900), (0.1, 3)):
            with self.subTest(real=real, lag=lag, gain=gain):
                x = band_limited(self.rng, COUNT, 0.7, real)
                d = noisy(self.rng, filtered(x, TAPS) + gain * np.roll(x, lag))
                text = self.only("outside", x[1000:-1000], d[1000:-1000])
                self.assertIn(f"delay {lag} ", text)
                options = advised(text)
                self.assertLess(options["num_taps"], abs(lag) + 80)
                paths = self.assert_healthy(x[1000:-1000], d[1000:-1000], **options).paths()
                np.testing.assert_allclose(sorted(path["delay"] for path in paths),
                                           sorted([12, 30, lag]), atol=0.05)

    def test_a_far_channel_needs_only_a_delay(self):
        text = self.only("outside", self.x, noisy(self.rng, np.roll(self.echo, 5000)), delay=100)
        self.assertEqual(advised(text), dict(delay=4990, num_taps=64))

    def test_gnu_radios_channel_model_leads_by_three_samples(self):
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        model = channels.channel_model(0.01, taps=[1] + [0] * 19 + [0.3j], noise_seed=1)
        graph.connect(blocks.vector_source_c(self.x.tolist()), model, sink)
        graph.run()
        d = np.array(sink.data())
        text = self.only("outside", self.x[:len(d)], d)
        self.assertIn("delay -3 ", text)
        paths = trained(self.x[:len(d)], d).paths()
        np.testing.assert_allclose([path["delay"] for path in paths], [17], atol=0.05)
        kernel = self.assert_healthy(self.x[:len(d)], d, **advised(text))
        self.assertGreater(kernel.cancellation_db(), 35)

    def test_a_path_between_the_first_taps_has_a_skirt_before_them(self):
        x = white(self.rng, COUNT)
        d = noisy(self.rng, np.roll(filtered(x, between_taps(64, 30.5)[0]), -30))
        options = advised(self.only("outside", x, d))
        self.assertGreater(self.assert_healthy(x, d, **options).cancellation_db(), 30)

    def test_neither_the_periods_of_a_code_nor_its_ghosts_count(self):
        chips = np.resize(signal.max_len_seq(8)[0] * 2.0 - 1, COUNT // 3)
        x = signal.resample_poly(chips, 3, 1) + 0j
        d = noisy(self.rng, filtered(x * (1 - 0.2 * np.abs(x) ** 2), TAPS), 50)
        self.only("distortion", x, d)


class Mistakes(Case):
    def test_unrelated_streams(self):
        for real in False, True:
            x, d = (band_limited(self.rng, COUNT, 0.4, real) for _ in range(2))
            self.assertIn("unrelated", self.only("unrelated", x, d))

    def test_unrelated_vectors(self):
        rows = delay_rows(self.x[:3000], 32)
        for d, causes in (self.echo, []), (white(self.rng, COUNT), ["unrelated"]):
            kernel = sparsetap.kernel.apwl1_vcc(32)
            kernel.process(rows, noisy(self.rng, d[:3000]))
            self.assertEqual(list(kernel.warnings_by_cause()), causes)

    def test_silence(self):
        self.assertIn("input is silent", self.only("silent", 0 * self.x, self.echo))
        self.assertIn("desired stream is silent", self.only("silent", self.x, 0 * self.echo))

    def test_tones(self):
        x = tones(self.rng, COUNT)
        self.only("no_delays", x, noisy(self.rng, filtered(x, TAPS)))

    def test_swapped_i_and_q(self):
        self.only("conjugate", self.x, noisy(self.rng, self.echo.imag + 1j * self.echo.real))

    def test_exchanged_streams(self):
        d = noisy(self.rng, self.echo)
        self.assertIn("exchanged", trained(d, self.x).warnings_by_cause()["outside"])
        self.only("exchanged", d, self.x, delay=-30, num_taps=256)

    def test_a_repeaters_wanted_signal_is_not_just_called_a_path(self):
        wanted, heard, sent = 0.1 * self.x, np.zeros(COUNT, complex), np.zeros(COUNT + 200, complex)
        for first in range(0, COUNT, 200):
            now = slice(first, first + 200)
            heard[now] = wanted[now] + 0.03 * np.roll(sent, 12)[now]
            sent[first + 200:first + 400] = 10 * wanted[now]
        text = self.only("outside", sent[:COUNT], noisy(self.rng, heard))
        self.assertRegex(text, "delay -200 .*exchanged.*repeater.*wanted signal")

    def test_a_carrier_offset_of_any_size(self):
        for offset in 1e-3, -0.004, 0.11:
            d = noisy(self.rng, self.echo * np.exp(2j * np.pi * offset * TIME), 50)
            text = self.only("carrier", self.x, d, track_carrier=False)
            self.assertIn("track_carrier", text)
            said = float(re.search(r"offset of (\S+)", text)[1])
            self.assertAlmostEqual(said / offset, 1, delta=0.02)
            self.assert_healthy(self.x, d)

    def test_a_dc_offset_and_distortion_with_what_their_switches_gain(self):
        x = multicarrier(self.rng, COUNT)
        x /= x.std()
        for cause, echo in (("dc", filtered(x, TAPS) + 0.1j),
                            ("distortion", filtered(x - 0.03 * x * np.abs(x) ** 2, TAPS))):
            d = noisy(self.rng, echo)
            said = re.search(r"track_(\w+).* (\d+) dB", self.only(cause, x, d, track_dc=False))
            gained = (self.assert_healthy(x, d, **{f"track_{said[1]}": True}).cancellation_db()
                      - trained(x, d, track_dc=False).cancellation_db())
            self.assertAlmostEqual(int(said[2]), gained, delta=2.5)

    def test_taps_that_are_still_learning(self):
        d = noisy(self.rng, self.echo)
        self.only("learning", self.x[:0], d[:0])
        self.assertIn("radius", self.only("learning", self.x, d, **MANUAL | dict(radius=0.3)))
        self.only("learning", self.x[:3000], d[:3000], estimator="sparse_lms", step=0.01)


class Log(unittest.TestCase):
    def log_of(self, lag, run):
        script = f"""if True:
            import numpy as np
            from gnuradio import blocks, gr, sparsetap
            x = np.random.default_rng(1).normal(size=40000)
            graph, block = gr.top_block(), sparsetap.apwl1_ff(32)
            for port, values in enumerate((x, np.roll(x, {lag}))):
                source = blocks.vector_source_f(values.tolist(), {"start" in run})
                graph.connect(source, blocks.throttle(4, 1e6), (block, port))
            graph.connect(block, blocks.null_sink(4))
            {run}"""
        return subprocess.Popen([sys.executable, "-c", script], text=True, stdin=subprocess.PIPE,
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    def test_a_short_run_logs_at_its_end_and_only_once(self):
        logs = [self.log_of(lag, "graph.run(); graph.run()").communicate()[0] for lag in (5, 50)]
        self.assertEqual(logs[0], "")
        self.assertEqual(logs[1].count("outside"), 1)

    def test_a_long_run_logs_while_it_goes_on(self):
        running = self.log_of(50, "import select; graph.start(); select.select([0], [], [], 60); "
                                  "print('stopping', flush=True); graph.stop(); graph.wait()")
        self.assertIn("outside", running.stdout.readline())
        self.assertEqual(running.communicate()[0], "stopping\n")


if __name__ == "__main__":
    unittest.main()
