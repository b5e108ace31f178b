# SPDX-License-Identifier: GPL-3.0-or-later
"""With nothing set, the radios' offsets are followed, and a link without them loses nothing."""

import itertools
import time
import unittest

import numpy as np
import pmt
from gnuradio import blocks, gr, sparsetap
from support.scenes import MANUAL, Flowgraph, InFolder, filtered, make_scene, noisy, white
from support.signals import band_limited, fading, on_another_clock, sweep, turning

OFF = dict(track_dc=False, track_carrier=False, track_iq_imbalance=False)
TAPS = np.r_[1, np.zeros(8), 0.3j, np.zeros(15), -0.1]


def received(echo, dc=0, carrier=0, image=0):
    echo = echo * turning(carrier, len(echo))
    return echo + image * echo.conj() + dc


class Trackers(unittest.TestCase):
    def test_each_offset_is_followed_alone_and_with_the_others(self):
        for seed, offsets in enumerate(itertools.product((0, 0.3j), (0, 2e-5, -0.03), (0, 0.05j))):
            scene = make_scene(seed, 64, 3, snr_db=50, length=60000)
            scene.echo = received(scene.echo, *offsets)
            kernel = scene.kernel()
            error = kernel.process(scene.x, scene.desired)
            with self.subTest(offsets=offsets):
                self.assertLess(scene.excess(error, 40000), -65)
                self.assertAlmostEqual(kernel.dc_offset(), offsets[0], delta=1e-3)
                self.assertAlmostEqual(kernel.carrier_offset(), offsets[1], delta=1e-6)
                self.assertEqual((len(kernel.paths()), kernel.warnings()), (3, []))

    def test_without_offsets_the_output_is_mostly_that_of_no_trackers(self):
        scenes = [make_scene(seed, 64, 4, snr_db=5 + 3 * seed, length=40000) for seed in range(16)]
        same = [np.array_equal(scene.run(), scene.run(**OFF)) for scene in scenes]
        self.assertGreaterEqual(sum(same), 14)

    def test_a_noisy_sweep_gets_no_carrier(self):
        for seed in range(8):
            scene = make_scene(seed, 64, 64, snr_db=8, x=sweep(40000, 700 + 200 * seed))
            np.testing.assert_array_equal(scene.run(track_dc=False), scene.run(**OFF))

    def test_a_moving_channel_loses_nothing_to_them(self):
        for mean, speed in (0, 2e-5), (0, 2e-4), (1, 2e-5):
            losses = []
            for seed in range(5):
                rng = np.random.default_rng(seed)
                scene = make_scene(seed, 64, snr_db=40, x=white(rng, 120000) + mean)
                scene.echo = scene.level / 2 * sum(
                    np.roll(scene.x, lag) * fading(rng, speed, 120000) for lag in (3, 20, 41, 55))
                losses.append(np.subtract(*(scene.excess(scene.run(**options), 60000)
                                            for options in ({}, OFF))))
            self.assertLess(np.median(losses), 1, (mean, speed))

    def test_the_image_of_a_real_probe_is_followed_only_where_the_taps_cannot(self):
        for seed, carrier in enumerate((3e-4, 1e-3, 3e-3, 0.02)):
            x = white(np.random.default_rng(seed), 60000, True) + 0j
            scene = make_scene(seed, 64, 3, snr_db=50, x=x)
            scene.echo = received(scene.echo, 0, carrier, 0.04)
            self.assertLess(scene.excess(scene.run(), 30000), -60 if carrier > 0.01 else -20)

    def test_the_published_recursions_have_none_unless_asked(self):
        scene = make_scene(1, 32, 3, length=6000)
        scene.echo = received(scene.echo, 0.5, 1e-3)
        for estimator, options in ("apwl1", MANUAL), ("sparse_lms", {}), ("rlasso", {}):
            plain, off = (scene.kernel(estimator, **options, **more).process(scene.x, scene.desired)
                          for more in ({}, OFF))
            np.testing.assert_array_equal(plain, off)

    def test_a_limit_on_doppler_holds_for_the_carrier_too(self):
        scene = make_scene(1, 32, 3, length=30000)
        scene.echo = received(scene.echo, carrier=1e-3)
        limited_later = scene.kernel()
        limited_later.set_max_doppler(0)
        for kernel, wanted in ((scene.kernel(max_doppler=0), 0), (limited_later, 0),
                               (scene.kernel(max_doppler=0, track_carrier=True), 1e-3)):
            kernel.process(scene.x, scene.desired)
            self.assertAlmostEqual(kernel.carrier_offset(), wanted, delta=1e-6)


class OneClock(unittest.TestCase):
    def test_the_samples_pass_unchanged_even_if_the_paths_fade(self):
        rng, count = np.random.default_rng(1), 600000
        x = white(rng, count).astype("F")
        for speed, snr_db in itertools.product((0, 2e-6, 5e-5), (5, 50)):
            d = sum(np.roll(x, 3000 + lag) * gain * fading(rng, speed, count)
                    for lag, gain in ((0, 1), (7, 0.6), (30, 0.3)))
            aligner = sparsetap.kernel.align_cc(128, 8192)
            aligned, _ = aligner.process(x, noisy(rng, d, snr_db))
            self.assertEqual(aligner.clock_offset(), 0, (speed, snr_db))
            np.testing.assert_array_equal(aligned[-9999:], np.roll(x, aligner.delay())[-9999:])

    def test_a_clock_offset_is_found_under_fading(self):
        rng, count = np.random.default_rng(2), 400000
        x = band_limited(rng, count, 0.8)
        d = sum(on_another_clock(np.roll(x, 3000 + lag), 4e-5) * gain * fading(rng, 2e-5, count)
                for lag, gain in ((0, 1), (9, 0.5)))
        aligner = sparsetap.kernel.align_cc(128, 8192)
        aligner.process(x, noisy(rng, d, 30))
        self.assertAlmostEqual(aligner.clock_offset(), 4e-5, delta=3e-6)


class Sounder(InFolder):
    def sound(self, block, x, d, *listeners):
        graph, store = Flowgraph(block, x, d, outputs=0), blocks.message_debug()
        graph.msg_connect(block, "taps", store, "store")
        for listener in listeners:
            graph.msg_connect(block, "taps", listener, "taps")
        graph.run()
        return [pmt.to_python(pmt.car(store.get_message(k))) for k in range(store.num_messages())]

    def test_one_block_gives_whole_delays_between_two_radios(self):
        rng = np.random.default_rng(1)
        x = band_limited(rng, 200000, 0.7)
        echo = on_another_clock(np.pad(filtered(x, TAPS), (7000, 0)), -1e-5)[:len(x)]
        block = sparsetap.sounder_cc()
        messages = self.sound(block, x, noisy(rng, received(echo, 0.1, 0.009, 0.03), 45),
                              sparsetap.channel_log("log"))
        wanted = np.array([0, 9, 25]) + 6998
        for paths in block.paths(), messages[-1]["paths"], sparsetap.read_log("log")["paths"][-1]:
            np.testing.assert_allclose([path["delay"] for path in paths], wanted, atol=0.7)
        self.assertEqual((len(messages), messages[-1]["bulk_delay"]), (20, 0))
        self.assertEqual(sparsetap.read_log("log")["bulk_delay"][-1], block.delay())
        self.assertEqual((block.warnings(), block.lag()), ([], 6998))
        self.assertAlmostEqual(block.clock_offset(), -1e-5, delta=3e-7)
        self.assertAlmostEqual(block.mean_delay(), 6999, delta=0.7)
        self.assertGreater(block.cancellation_db(), 42)

    def test_real_streams_and_a_received_stream_that_leads(self):
        x = white(np.random.default_rng(2), 60000, True)
        block = sparsetap.sounder_ff(32, 0)
        self.sound(block, x, np.roll(x, -500))
        np.testing.assert_allclose([path["delay"] for path in block.paths()], [-500], atol=0.01)

    def test_its_warnings_name_its_own_settings_and_their_advice_works(self):
        rng = np.random.default_rng(3)
        x = band_limited(rng, 100000, 0.7)
        d = noisy(rng, np.roll(x - 0.03 * x * abs(x) ** 2, 3000) + 0.3 * np.roll(x, 3200), 50)
        block = sparsetap.sounder_cc(64)
        block.set_log_level("error")
        self.sound(block, x, d)
        text, = block.warnings()
        self.assertRegex(text, r"delay 3200 .*\. Set num_taps=\d+ to hold all paths\.$")
        block = sparsetap.sounder_cc(int(text.split("=")[1].split()[0]))
        self.sound(block, x, d)
        self.assertEqual((len(block.paths()), block.warnings()), (2, []))

        block = sparsetap.sounder_cc(64, max_lag=100)
        block.set_log_level("error")
        self.sound(block, x, white(rng, len(x)))
        self.assertRegex(block.warnings_by_cause()["unrelated"], "max_lag")

    def test_a_probe_that_ends_before_its_echo_begins(self):
        rng = np.random.default_rng(4)
        x = white(rng, 100000)
        block = sparsetap.sounder_cc(64)
        self.sound(block, x, noisy(rng, np.pad(filtered(x, TAPS), (150000, 3000))))
        np.testing.assert_allclose([path["delay"] for path in block.paths()],
                                   [150000, 150009, 150025], atol=0.01)

    def test_commands_reach_it_and_bad_arguments_are_named(self):
        graph, block = gr.top_block(), sparsetap.sounder_ff(8)
        strobe = blocks.message_strobe(pmt.cons(pmt.intern("adapt"), pmt.PMT_F), 1)
        block.set_log_level("error")
        block.set_processor_affinity([0])
        self.assertEqual((block.log_level(), block.processor_affinity()), ("error", [0]))
        block.unset_processor_affinity()
        for port in 0, 1:
            graph.connect(blocks.null_source(4), (block, port))
        graph.msg_connect(strobe, "strobe", block, "command")
        graph.start()
        deadline = time.monotonic() + 60
        while block.adapt() and time.monotonic() < deadline:
            time.sleep(0.01)
        graph.stop()
        graph.wait()
        self.assertFalse(block.adapt())
        for name, value in ("num_taps", 0), ("taps_interval", -1), ("max_lag", 0):
            with self.assertRaisesRegex(ValueError, name):
                sparsetap.sounder_cc(**{name: value})


if __name__ == "__main__":
    unittest.main()
