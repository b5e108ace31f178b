# SPDX-License-Identifier: GPL-3.0-or-later
"""Paths, delay spread and frequency response, with any probe and against the noise's bound."""

import itertools
import time
import unittest

import numpy as np
import pmt
from gnuradio import blocks, gr, sparsetap
from support.scenes import MANUAL, Flowgraph, suffix, white
from support.signals import INPUTS, band_limited, pulse_shaped, tones

COUNT = 12000
ROWS = 8192  # that paths() reads of a clean stream
TIME = np.arange(COUNT)


def delayed(x, delay):
    y = np.fft.ifft(np.fft.fft(x) * np.exp(-2j * np.pi * np.fft.fftfreq(len(x)) * delay))
    return y if np.iscomplexobj(x) else y.real


def sound(rng, x, paths, snr_db, estimator="apwl1", num_taps=96, **options):
    """A kernel that has seen `x` through (delay, gain) pairs. A gain may vary in time."""
    d = sum(gain * delayed(x, delay) for delay, gain in paths)
    d = d + white(rng, len(x), np.isrealobj(x)) * x.std() * 10 ** (-snr_db / 20)
    kernel = getattr(sparsetap.kernel, f"{estimator}_{suffix(x)}")(num_taps, **options)
    kernel.process(x, d)
    return kernel


def delay_errors(band, snr_db, trials):
    """Of a lone path, in units of the Cramer-Rao bound."""
    bound = np.sqrt(12 / (2 * ROWS * 10 ** (snr_db / 10))) / (2 * np.pi * band)
    errors = []
    for seed in range(trials):
        rng = np.random.default_rng([1, seed])
        delay = rng.uniform(40, 50)
        paths = sound(rng, band_limited(rng, ROWS + 200, band), [(delay, 1)], snr_db).paths()
        errors.append((paths[0]["delay"] - delay) / bound)
    return np.array(errors)


def share_resolved(band, spacing, snr_db, trials):
    """Of pairs 3 dB apart in gain, and `spacing` / bandwidth in delay."""
    resolved = 0
    for seed in range(trials):
        rng = np.random.default_rng([2, seed])
        delays = rng.uniform(40, 41) + np.array([0, spacing / band])
        gains = 1, 0.7 * np.exp(2j * np.pi * rng.random())
        kernel = sound(rng, band_limited(rng, COUNT, band), zip(delays, gains), snr_db)
        found = sorted(path["delay"] for path in kernel.paths())
        resolved += len(found) == 2 and np.allclose(found, delays, 0, 0.1 / band)
    return resolved / trials


def false_alarms(trials):
    """Read-outs of unrelated streams that have any path."""
    count = 0
    for seed in range(trials):
        rng = np.random.default_rng([3, seed])
        real = seed % 2 == 0
        x, d = (band_limited(rng, 4000, rng.uniform(0.1, 0.9), real) for _ in range(2))
        kernel = getattr(sparsetap.kernel, f"sparse_lms_{suffix(x)}")(96)
        kernel.process(x, d)
        count += bool(kernel.paths())
    return count


class Paths(unittest.TestCase):
    def assert_paths(self, kernel, wanted, context=None):
        found = kernel.paths()
        self.assertEqual(len(found), len(wanted), (context, found))
        for path, (delay, gain) in zip(found, wanted):
            self.assertAlmostEqual(path["delay"], delay, delta=kernel.delay_resolution() / 20)
            value = 10 ** (path["gain_db"] / 20) * np.exp(1j * path["phase"])
            self.assertLess(abs(value / gain - 1), 0.1, context)

    def test_any_probe_gives_the_true_paths(self):
        probes = {name: make for name, make in INPUTS.items() if name != "tones"}
        probes["off centre"] = lambda rng, count, _: (band_limited(rng, count, 0.2)
                                                      * np.exp(1.5j * TIME))
        probes["real band-pass"] = lambda rng, count, _: (band_limited(rng, count, 0.1, True)
                                                          * np.cos(1.9 * TIME))
        for seed, (name, make) in itertools.product(range(2), probes.items()):
            rng = np.random.default_rng(seed)
            x = make(rng, COUNT, 96)
            wanted = [(20.4, 1), (71.7, -0.3 if np.isrealobj(x) else 0.3j)]
            self.assert_paths(sound(rng, x, wanted, 30), wanted, name)

    def test_every_estimator_has_them(self):
        rng = np.random.default_rng(1)
        wanted = [(10.3, -1), (25.5, 0.2)]
        for real, options in itertools.product((True, False), (
                MANUAL, dict(estimator="sparse_lms"), dict(estimator="rlasso"))):
            x = band_limited(rng, COUNT, 0.25, real)
            self.assert_paths(sound(rng, x, wanted, 30, num_taps=40, **options), wanted, options)

    def test_the_delay_error_is_at_the_cramer_rao_bound(self):
        for band, snr_db in itertools.product((0.1, 0.3, 0.7), (-10, 15, 45)):
            errors = delay_errors(band, snr_db, 16)
            self.assertTrue(0.5 < np.sqrt(np.mean(errors**2)) < 1.6, (band, snr_db, errors))

    def test_paths_closer_than_the_resolution_are_told_apart_if_the_noise_allows(self):
        for band, (spacing, snr_db) in itertools.product((0.15, 0.6), ((1.5, 0), (0.7, 20))):
            self.assertGreaterEqual(share_resolved(band, spacing, snr_db, 10), 0.9)

    def test_only_the_noise_limits_a_weak_path(self):
        rng = np.random.default_rng(2)
        wanted = [(15.3, 1), (80.6, 2e-4j)]
        x = pulse_shaped(rng, COUNT, 2)
        self.assert_paths(sound(rng, x, wanted, 70), wanted)
        self.assert_paths(sound(rng, x, wanted, 30), wanted[:1])

    def test_unrelated_streams_rarely_have_one(self):
        self.assertLessEqual(false_alarms(300), 1)

    def test_tones_give_no_answer(self):
        rng = np.random.default_rng(3)
        for x in (tones(rng, COUNT), np.exp(0.4j * TIME)):
            kernel = sound(rng, x, [(20.4, 1)], 40)
            self.assertEqual((kernel.paths(), kernel.delay_resolution()), ([], np.inf))
            self.assertTrue(np.isnan([kernel.mean_delay(), kernel.delay_spread()]).all())

    def test_a_repeating_probe_gives_the_least_delay(self):
        rng = np.random.default_rng(4)
        x = np.tile(np.fft.ifft(1j ** rng.integers(4, size=40)), COUNT // 40)
        self.assert_paths(sound(rng, x, [(52.3, 1)], 30), [(12.3, 1)])

    def test_each_has_its_doppler_beyond_the_carrier(self):
        rng = np.random.default_rng(5)
        shifts = np.array([0, 3e-4, -2e-5])
        gains = np.array([[1], [0.1], [0.05]]) * np.exp(2j * np.pi * np.outer(shifts, TIME))
        for carrier in (0, 0.01):
            turned = gains * np.exp(2j * np.pi * carrier * TIME)
            kernel = sound(rng, band_limited(rng, COUNT, 0.7), zip((9.5, 40.2, 70.9), turned), 30,
                           track_carrier=bool(carrier))
            self.assert_paths(kernel, list(zip((9.5, 40.2, 70.9), turned[:, -1])))
            found = [path["doppler"] for path in kernel.paths()]
            np.testing.assert_allclose(found, shifts, 0, 1e-6)
            # The beat of the other paths leaves the loop about a millionth off.
            self.assertAlmostEqual(kernel.carrier_offset(), carrier, delta=4e-6)

    def test_a_sliding_path_is_one_path(self):
        rng = np.random.default_rng(6)
        x = pulse_shaped(rng, COUNT, 2)
        share = TIME / COUNT
        paths = sound(rng, x, [(30, 1 - share), (30.5, share)], 40).paths()
        self.assertEqual(len(paths), 1)

    def test_those_from_before_a_change_are_gone(self):
        rng = np.random.default_rng(7)
        late = TIME > 10000
        for estimator in ("apwl1", "sparse_lms"):
            kernel = sound(rng, white(rng, COUNT), [(10, ~late), (50, 0.8 * late)], 30, estimator)
            self.assert_paths(kernel, [(50, 0.8)], estimator)

    def test_they_outlast_a_long_freeze(self):
        rng = np.random.default_rng(8)
        kernel = sound(rng, white(rng, COUNT), [(33, 0.5j)], 30)
        x = white(rng, 100000)
        kernel.set_adapt(False)
        kernel.process(x[:90000], white(rng, 90000))
        self.assert_paths(kernel, [(33, 0.5j)])
        kernel.set_adapt(True)
        kernel.process(x[90000:], 0.5j * x[90000 - 33:-33])
        self.assert_paths(kernel, [(33, 0.5j)])


class Figures(unittest.TestCase):
    def test_mean_delay_spread_and_resolution(self):
        for band in (0.125, 0.5):
            rng = np.random.default_rng(1)
            kernel = sound(rng, band_limited(rng, COUNT, band), [(120, 1), (170, 0.5)], 30,
                           delay=100)
            self.assertAlmostEqual(kernel.mean_delay(), 130, delta=0.1)
            self.assertAlmostEqual(kernel.delay_spread(), 20, delta=0.1)
            self.assertAlmostEqual(kernel.delay_resolution() * band, 1, delta=0.1)

    def test_the_response_is_marked_where_the_input_has_no_power(self):
        for real in (True, False):
            rng = np.random.default_rng(2)
            centre = 0 if real else 0.15
            x = band_limited(rng, COUNT, 0.4, real)
            x = x if real else x * np.exp(2j * np.pi * centre * TIME)
            response = sound(rng, x, [(30, 1), (37, 0.4)], 40).frequency_response()
            frequencies = np.arange(len(response)) / len(response) - 0.5
            wanted = np.exp(-2j * np.pi * np.outer(frequencies, [30, 37])) @ [1, 0.4]
            inside = abs(frequencies - centre) < 0.19
            np.testing.assert_allclose(response[inside], wanted[inside], atol=0.02)
            self.assertTrue(np.isnan(response[abs(frequencies - centre) > 0.23]).all())

    def test_there_are_none_before_any_sample(self):
        kernel = sparsetap.kernel.apwl1_cc(8)
        self.assertEqual(kernel.paths(), [])
        self.assertTrue(np.isnan([kernel.delay_resolution(), *kernel.frequency_response()]).all())

    def test_the_pdu_carries_them_and_the_bulk_delay_from_one_moment(self):
        rng = np.random.default_rng(3)
        x = band_limited(rng, 6000, 0.5)
        d = delayed(x, 12.5) + 0.01 * white(rng, 6000)
        block = sparsetap.apwl1_cc(32, taps_interval=2500)
        block.set_taps_figures(True)
        tag = gr.python_to_tag(dict(offset=3000, key=pmt.intern("bulk_delay"),
                                    value=pmt.from_long(-700)))
        graph, store = Flowgraph(block, x, d, desired_tags=[tag]), blocks.message_debug()
        graph.msg_connect(block, "taps", store, "store")
        graph.run()
        deadline = time.monotonic() + 30
        while store.num_messages() < 2 and time.monotonic() < deadline:
            time.sleep(0.01)

        for index, bulk_delay in enumerate((0, -700)):
            metadata = pmt.to_python(pmt.car(store.get_message(index)))
            offset = 2500 * (index + 1)
            kernel = sparsetap.kernel.apwl1_cc(32)
            kernel.process(x[:offset], d[:offset])
            self.assertEqual((metadata["bulk_delay"], metadata["figures_offset"]),
                             (bulk_delay, offset))
            for name in ("paths", "mean_delay", "delay_spread", "delay_resolution",
                         "frequency_response"):
                np.testing.assert_equal(metadata[name], getattr(kernel, name)())


if __name__ == "__main__":
    unittest.main()
