# SPDX-License-Identifier: GPL-3.0-or-later
"""The APWL1 blocks in flowgraphs, and the kernels' Python interface."""

import sys
import threading

import numpy as np
from gnuradio import blocks, filter, gr, gr_unittest, sparsetap
from support.scenes import MANUAL, Flowgraph, decibels, filtered, make_scene, random_taps, suffix

TUNINGS = ({}, MANUAL)


def each_case(**scene):
    for real in (True, False):
        for tuning in TUNINGS:
            made = make_scene(real=real, **scene)
            yield made, getattr(sparsetap, f"apwl1_{suffix(made.x)}"), tuning


class Blocks(gr_unittest.TestCase):
    def test_block_gives_the_kernels_bits_at_any_call_size(self):
        for scene, make, tuning in each_case(num_taps=40, length=2500):
            kernel = scene.kernel(**tuning)
            wanted = kernel.process(scene.x, scene.desired)
            for items in (1, 77, 8192):
                graph = Flowgraph(make(40, **tuning), scene.x, scene.desired)
                graph.run(items)
                np.testing.assert_array_equal(graph.output(), wanted)
                np.testing.assert_array_equal(graph.block.taps(), kernel.taps())

    def test_the_three_outputs_agree(self):
        for scene, make, tuning in each_case(num_taps=24, length=1500):
            graph = Flowgraph(make(24, **tuning), scene.x, scene.desired, outputs=3)
            graph.run()
            error, estimate, taps = (graph.output(port) for port in range(3))
            taps = taps.reshape(-1, 24)
            np.testing.assert_array_equal(error, scene.run(**tuning))
            np.testing.assert_allclose(error + estimate, scene.desired, atol=1e-5)
            np.testing.assert_array_equal(taps[-1], graph.block.taps())
            # Each estimate is made with the taps that the sample before it left.
            for n in range(24, 1500, 7):
                self.assertAlmostEqual(taps[n - 1] @ scene.x[n:n - 24:-1], estimate[n], 4)

    def test_taps_in_a_fir_filter_give_the_estimate(self):
        for scene, make, tuning in each_case(num_taps=50, length=2000):
            block = make(50, **tuning)
            Flowgraph(block, scene.x, scene.desired).run()
            frozen = make(50, **tuning)
            frozen.set_taps(block.taps())
            frozen.set_adapt(False)

            kind = suffix(scene.x)[0]
            graph = Flowgraph(frozen, scene.x, scene.desired, outputs=2)
            sink = getattr(blocks, f"vector_sink_{kind}")()
            graph.connect(getattr(blocks, f"vector_source_{kind}")(scene.x.tolist()),
                          getattr(filter, f"fir_filter_{kind * 3}")(1, block.taps()), sink)
            graph.run()
            np.testing.assert_allclose(sink.data(), graph.output(1), atol=2e-5)
            self.assertLess(decibels(sink.data() - scene.echo, scene.echo), -33)

    def test_blocks_are_sync_blocks_with_docstrings(self):
        block = sparsetap.apwl1_cc(num_taps=4)
        self.assertIsInstance(block, gr.gr_python.sync_block)
        self.assertEqual(block.name(), "apwl1_cc")
        self.assertIn("slab_width", sparsetap.apwl1_cc.__doc__)
        self.assertIn("a-priori", sparsetap.kernel.apwl1_ff.process.__doc__)


class Delay(gr_unittest.TestCase):
    def test_a_positive_delay_is_a_delayed_input(self):
        for scene, _, tuning in each_case(num_taps=32, length=6000):
            for delay in (1, 1500):
                late = np.r_[np.zeros(delay), scene.desired[:-delay]]
                found = scene.kernel(delay=delay, **tuning).process(scene.x, late)
                late_input = np.r_[np.zeros(delay), scene.x[:-delay]]
                wanted = scene.kernel(**tuning).process(late_input, late)
                np.testing.assert_array_equal(found, wanted)

    def test_a_negative_delay_makes_the_outputs_late(self):
        scene = make_scene(num_taps=32, paths=3, length=6000)
        kernel = scene.kernel(delay=-700)
        error = kernel.process(scene.x[:-700], scene.desired[700:])
        self.assertFalse(error[:700].any())
        self.assertLess(decibels((error - scene.noise[:-700])[3000:], scene.level), -45)
        self.assertAlmostEqual(kernel.paths()[0]["delay"], abs(scene.taps).argmax() - 700, 1)


class ChangeDetection(gr_unittest.TestCase):
    def test_it_speeds_recovery_and_costs_nothing_on_a_still_channel(self):
        gains = []
        for seed in range(4):
            scene = make_scene(seed, num_taps=100, paths=5, length=4000, real=True)
            changed = filtered(scene.x, random_taps(np.random.default_rng(9 + seed), 100, 5, True))
            scene.echo[2000:] = changed[2000:]
            plain, watchful = (
                scene.run(tuning="manual", radius=5, slab_width=0.04 * scene.level,
                          weight_floor=0.002, change_detection=on) for on in (False, True))
            self.assertLess(scene.excess(watchful, 1000, 2000),
                            scene.excess(plain, 1000, 2000) + 0.5)
            gains.append(scene.excess(plain, 2100, 2200) - scene.excess(watchful, 2100, 2200))
        self.assertGreater(np.mean(gains), 6)


class Arguments(gr_unittest.TestCase):
    def assert_refused(self, make, words, **arguments):
        with self.assertRaises((ValueError, TypeError)) as caught:
            make(**{"num_taps": 8, **arguments})
        for word in words:
            self.assertIn(word, str(caught.exception))
        self.assertNotIn("incompatible", str(caught.exception))

    def test_bad_values_are_refused_with_name_value_and_range(self):
        cases = [("num_taps", 0, "1 to 65536"), ("num_taps", 65537, "1 to 65536"),
                 ("num_taps", 2**40, "1 to 65536"), ("num_taps", 2.5, "whole"),
                 ("num_taps", 10**30, "whole"), ("num_taps", "8", "number"),
                 ("window", 4097, "1 to 4096"), ("update_interval", 0, "from 1"),
                 ("step", 0, "(0, 2)"), ("step", 2, "(0, 2)"), ("step", np.nan, "(0, 2)"),
                 ("radius", 0, "(0, "), ("radius", np.inf, "(0, "), ("slab_width", -1, "[0, "),
                 ("weight_floor", -1, "[0, "), ("delay", 2**31, "-4194304 to"),
                 ("tuning", "magic", "manual"), ("backend", "gpu", "volk"),
                 ("track_dc", "yes", "True or False")]
        for make in (sparsetap.apwl1_cc, sparsetap.kernel.apwl1_ff):
            for name, value, allowed in cases:
                self.assert_refused(make, (name, str(value), allowed), **{**MANUAL, name: value})

    def test_arguments_without_effect_are_refused(self):
        for name, value in dict(radius=3, slab_width=0.1, weighted=False, weight_floor=0.1,
                                change_detection=True).items():
            self.assert_refused(sparsetap.apwl1_cc, (name, "manual"), **{name: value})
        self.assert_refused(sparsetap.apwl1_ff, ("track_carrier", "complex"), track_carrier=True)
        self.assert_refused(sparsetap.kernel.apwl1_cc, ("taps_interval",), taps_interval=5)
        self.assert_refused(sparsetap.apwl1_cc, ("taps_interval", "-1"), taps_interval=-1)

    def test_manual_tuning_needs_radius_and_slab_width(self):
        self.assert_refused(sparsetap.apwl1_cc, ("radius",), tuning="manual", slab_width=1)
        self.assert_refused(sparsetap.apwl1_cc, ("slab_width",), tuning="manual", radius=1)

    def test_a_call_that_does_not_fit_gets_one_line_that_names_the_cause(self):
        kernel = sparsetap.kernel.apwl1_ff(2)
        for call, cause in (
                (lambda: sparsetap.apwl1_cc(numtaps=8), "numtaps; did you mean num_taps"),
                (lambda: sparsetap.kernel.rlasso_ff(8, forgeting=1), "did you mean forgetting"),
                (lambda: sparsetap.align_cc(8, colour=1), "colour; it takes num_taps, max_lag"),
                (lambda: sparsetap.sparse_lms_ff(8, num_taps=8), "given num_taps twice"),
                (lambda: sparsetap.find_lag([1], [1]), "needs the argument num_taps"),
                (lambda: sparsetap.lasso([[1]], [1], raduis=1), "did you mean radius"),
                (lambda: kernel.process([1], [1], returntaps=True), "did you mean return_taps"),
                (lambda: kernel.set_step(1, 2), "does not take 2 arguments")):
            with self.assertRaisesRegex(TypeError, rf"^\w+\(\) [^\n]*{cause}[^\n]*$"):
                call()

    def test_numpy_scalars_and_whole_floats_are_accepted(self):
        block = sparsetap.apwl1_cc(np.int32(8), window=16.0, step=np.float32(1), track_dc=np.True_)
        self.assertEqual(block.num_taps(), 8)


class Arrays(gr_unittest.TestCase):
    def test_any_numeric_sequence_gives_the_same_result(self):
        x, d = np.random.default_rng(4).integers(-99, 99, (2, 300))
        wanted = sparsetap.kernel.apwl1_ff(5).process(x.astype("f4"), d.astype("f4"))
        self.assertEqual(wanted.dtype, np.float32)
        forms = (list, tuple, np.float64, np.int16, lambda a: a.astype(">f4"),
                 lambda a: np.repeat(a.astype("f4"), 3)[::3], lambda a: a[::-1].copy()[::-1])
        for form in forms:
            found = sparsetap.kernel.apwl1_ff(5).process(form(x), form(d))
            np.testing.assert_array_equal(found, wanted)
        self.assertEqual(sparsetap.kernel.apwl1_cc(5).process(x, d).dtype, np.complex64)
        self.assertEqual(len(sparsetap.kernel.apwl1_cc(5).process([], [])), 0)

    def test_unsuitable_arrays_are_refused_and_change_nothing(self):
        kernel = sparsetap.kernel.apwl1_ff(2)
        ones = np.ones(40)
        for x, d, cause in ((ones, ones[1:], "length 39"), (ones * 1j, ones, "x is complex"),
                            (ones, [1j] * 40, "d is complex"), (ones[None], ones, "dimensions"),
                            (["a"] * 40, ones, "numbers"), (None, ones, "numbers")):
            with self.assertRaisesRegex((ValueError, TypeError), cause):
                kernel.process(x, d)
        self.assertFalse(kernel.taps().any())

    def test_process_lets_other_threads_run(self):
        scene = make_scene(length=200000)
        x, d = scene.x.astype("F"), scene.desired.astype("F")
        kernel = scene.kernel(**MANUAL)
        worker = threading.Thread(target=kernel.process, args=(x, d))
        # With this interval, a thread that keeps the GIL is never interrupted.
        interval = sys.getswitchinterval()
        self.addCleanup(sys.setswitchinterval, interval)
        sys.setswitchinterval(1000)
        worker.start()
        ran_meanwhile = worker.is_alive()
        worker.join()
        self.assertTrue(ran_meanwhile)


if __name__ == "__main__":
    gr_unittest.main()
