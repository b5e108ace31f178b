# SPDX-License-Identifier: GPL-3.0-or-later
"""Setters, the command port, stream tags and the taps port."""

import time
import unittest

import numpy as np
import pmt
from gnuradio import blocks, gr, sparsetap
from support.scenes import MANUAL, Flowgraph, make_scene

L = 32
SCENE = make_scene(num_taps=L, paths=4, length=3000)
X, D = SCENE.x, SCENE.desired
WARM = SCENE.taps.astype(np.complex64)
# Each changes what a manual kernel with MANUAL's settings does.
SETTINGS = dict(adapt=False, reset=True, taps=WARM * 0.5, step=1.1, window=40, update_interval=7,
                radius=3.0, slab_width=0.01)
MALFORMED_SETTINGS = [("step", 5.0), ("step", "fast"), ("step", float("nan")), ("window", 2.5),
                      ("window", 10**9), ("window", True), ("adapt", 7), ("reset", "no"),
                      ("taps", WARM[:5]), ("taps", WARM * np.nan), ("taps", 3),
                      ("taps", ["a"] * L), ("update_interval", -1), ("radius", 1j)]


def tag(offset, key, value):
    return gr.python_to_tag(dict(offset=offset, key=pmt.intern(key), value=pmt.to_pmt(value)))


def pair(key, value):
    return pmt.cons(pmt.intern(key), pmt.to_pmt(value))


def setter(key, value):
    return lambda target: target.reset() if key == "reset" else getattr(target, f"set_{key}")(value)


def kernel_output(actions, x=X, d=D, **options):
    """The error of a kernel to which `actions[n]` is done just before sample n."""
    kernel = sparsetap.kernel.apwl1_cc(L, **options)
    pieces, start = [], 0
    for at, action in sorted(actions.items()):
        pieces.append(kernel.process(x[start:at], d[start:at]))
        action(kernel)
        start = at
    return np.concatenate([*pieces, kernel.process(x[start:], d[start:])])


def block_output(messages=(), input_tags=(), desired_tags=(), x=X, d=D, **options):
    block = sparsetap.apwl1_cc(L, **options)
    block.set_log_level("error")
    for message in messages:
        block._post(pmt.intern("command"), message)
    graph = Flowgraph(block, x, d, 1, input_tags, desired_tags)
    graph.run(300)
    return graph.output()


class Setters(unittest.TestCase):
    def test_a_setter_at_the_start_is_the_same_as_the_argument(self):
        for tuning, keys in (({}, ("step", "window", "update_interval")),
                             (MANUAL, ("step", "window", "update_interval", "radius",
                                       "slab_width"))):
            for key in keys:
                found = kernel_output({0: setter(key, SETTINGS[key])}, **tuning)
                np.testing.assert_array_equal(found, SCENE.run(**{**tuning, key: SETTINGS[key]}))
                self.assertTrue((found != SCENE.run(**tuning)).any())

    def test_a_new_window_keeps_the_estimate(self):
        for tuning, limit in (({}, -47), (MANUAL, -33)):
            for window in (5, 700):
                error = kernel_output({1500: setter("window", window)}, **tuning)
                self.assertLess(SCENE.excess(error, 1500), limit)

    def test_reset_gives_a_new_estimator(self):
        for tuning in ({}, MANUAL, dict(track_dc=True, track_carrier=True)):
            found = kernel_output({1111: setter("reset", True)}, d=D + 1, **tuning)
            wanted = SCENE.kernel(**tuning).process(X[1111:], D[1111:] + 1)
            np.testing.assert_array_equal(found[1111:], wanted)

    def test_frozen_taps_hold_and_what_passed_is_never_learnt(self):
        junk = D.copy()
        junk[1000:2000] = 9
        for tuning in ({}, MANUAL, dict(track_dc=True)):
            held = []
            actions = {1000: lambda k: (k.set_adapt(False), held.append(k.taps())),
                       2000: lambda k: (held.append(k.taps()), k.set_adapt(True))}
            errors = [kernel_output(actions, d=d, **tuning) for d in (D, junk)]
            np.testing.assert_array_equal(held[2], held[3])
            np.testing.assert_array_equal(errors[0][2000:], errors[1][2000:])

    def test_a_good_warm_start_is_kept_and_a_bad_one_is_left(self):
        for tuning, limit in (({}, -40), (MANUAL, -33)):
            good = kernel_output({0: setter("taps", WARM)}, **tuning)
            self.assertLess(SCENE.excess(good, 0, 4 * L), limit)
            bad = kernel_output({0: setter("taps", WARM[::-1])}, **tuning)
            self.assertLess(SCENE.excess(bad, 16 * L, 32 * L), limit)

    def test_bad_values_raise_and_change_nothing(self):
        def try_all(kernel):
            for key, value in [*MALFORMED_SETTINGS, ("radius", 3), ("slab_width", 1)]:
                if key != "reset" and value is not True:
                    with self.assertRaisesRegex((ValueError, TypeError), key):
                        setter(key, value)(kernel)
        np.testing.assert_array_equal(kernel_output({500: try_all}), SCENE.run())


class Messages(unittest.TestCase):
    def test_each_key_as_a_pair_and_in_a_dict(self):
        for key, value in SETTINGS.items():
            wanted = kernel_output({0: setter(key, value)}, **MANUAL)
            for message in (pair(key, value), pmt.to_pmt({key: value})):
                np.testing.assert_array_equal(block_output([message], **MANUAL), wanted)

    def test_max_doppler_as_a_message_and_as_a_tag(self):
        fading = D * np.exp(1e-3j * SCENE.time)
        wanted = kernel_output({}, d=fading, max_doppler=1e-6)
        self.assertTrue((wanted != kernel_output({}, d=fading)).any())
        for how in (dict(messages=[pair("max_doppler", 1e-6)]),
                    dict(input_tags=[tag(0, "max_doppler", 1e-6)])):
            np.testing.assert_array_equal(block_output(d=fading, **how), wanted)

    def test_a_dict_resets_before_it_sets(self):
        wanted = kernel_output({0: setter("taps", WARM)})
        for items in (dict(reset=True, taps=WARM), dict(taps=WARM, reset=None)):
            np.testing.assert_array_equal(block_output([pmt.to_pmt(items)]), wanted)

    def test_taps_in_any_form_or_as_a_pdu(self):
        wanted = kernel_output({0: setter("taps", WARM)})
        pdu = pmt.cons(pmt.to_pmt({"offset": 5}), pmt.to_pmt(WARM))
        for message in (pair("taps", WARM.astype(complex)), pair("taps", WARM.tolist()), pdu):
            np.testing.assert_array_equal(block_output([message]), wanted)

    def test_malformed_ones_change_nothing(self):
        messages = [pair(*setting) for setting in MALFORMED_SETTINGS]
        messages += [pmt.to_pmt(value) for value in (3, "reset", None, [1, 2], ("step", 1), WARM)]
        messages += [pair("speed", 1), pair("radius", 3.0), pmt.cons(pmt.from_long(1), pmt.PMT_T),
                     pmt.cons(pair("step", 1.0), pmt.from_long(4)),
                     pmt.to_pmt(dict(step=0.3, adapt=False, window=0)),
                     pmt.to_pmt(dict(step=0.3, taps=WARM[1:])), pmt.to_pmt(dict(step=0.3, x=1))]
        np.testing.assert_array_equal(block_output(messages), SCENE.run())


class Tags(unittest.TestCase):
    def test_each_key_acts_on_its_exact_sample_on_either_stream(self):
        for key, value in SETTINGS.items():
            wanted = kernel_output({1234: setter(key, value)}, **MANUAL)
            self.assertTrue((wanted != kernel_output({1235: setter(key, value)}, **MANUAL)).any())
            for stream in ("input_tags", "desired_tags"):
                found = block_output(**{stream: [tag(1234, key, value)]}, **MANUAL)
                np.testing.assert_array_equal(found, wanted)

    def test_a_tag_waits_for_its_delayed_sample(self):
        for delay, stream, at in ((700, "input_tags", 1700), (700, "desired_tags", 1000),
                                  (-700, "input_tags", 1000), (-700, "desired_tags", 1700)):
            found = block_output(**{stream: [tag(1000, "taps", WARM)]}, delay=delay)
            np.testing.assert_array_equal(found,
                                          kernel_output({at: setter("taps", WARM)}, delay=delay))

    def test_training_on_preambles_only(self):
        payload = SCENE.time % 500 >= 80
        tags = [tag(start + offset, "adapt", offset == 0)
                for start in range(0, 3000, 500) for offset in (0, 80)]
        for tuning, limit in (({}, -42), (MANUAL, -33)):
            error = block_output(input_tags=tags, d=D + 20 * payload * X[::-1], **tuning)
            self.assertLess(SCENE.excess(error - 20 * payload * X[::-1], 2500), limit)

    def test_preambles_shorter_than_the_update_interval_still_add_up(self):
        for num_taps, preamble, options in ((32, 200, {}), (1024, 40, {}),
                                            (64, 100, {"update_interval": 300})):
            scene = make_scene(1, num_taps, 5, snr_db=20, length=300000)
            kernel, desired = scene.kernel(**options), scene.desired
            for start in range(0, len(desired), 5 * preamble):
                for on, part in ((True, slice(start, start + preamble)),
                                 (False, slice(start + preamble, start + 5 * preamble))):
                    kernel.set_adapt(on)
                    kernel.process(scene.x[part], desired[part])
            # Least squares on the true paths and all 60,000 rows would reach -61.
            self.assertLess(scene.excess(kernel.process(scene.x, desired), 2000), -52, num_taps)

    def test_malformed_ones_change_nothing(self):
        tags = [tag(50 * n, *setting) for n, setting in enumerate(MALFORMED_SETTINGS)]
        tags += [tag(900, "rx_freq", 1e9), tag(950, "rx_freq", "high"), tag(990, "rx_freq", 1e9)]
        np.testing.assert_array_equal(block_output(desired_tags=tags, restart_on_retune=True),
                                      SCENE.run())

    def test_only_a_real_retune_restarts_and_only_if_asked(self):
        restarted = kernel_output({2000: setter("reset", True)})
        for key in ("rx_freq", "rx_rate"):
            tags = [tag(10, key, 2e6), tag(1000, key, 2e6), tag(2000, key, 3e6)]
            np.testing.assert_array_equal(block_output(desired_tags=tags), SCENE.run())
            found = block_output([], [tag(500, key, 7e6)], tags, restart_on_retune=True)
            np.testing.assert_array_equal(found, restarted)

    def test_an_overflow_keeps_the_taps_and_forgets_the_window(self):
        x, d, noise = (np.delete(values, slice(1500, 1900)) for values in (X, D, SCENE.noise))
        tags = [tag(0, "rx_time", (0, 0.0)), tag(1500, "rx_time", (1, 0.5))]
        for tuning in ({}, MANUAL):
            found = block_output(desired_tags=tags, x=x, d=d, **tuning)
            wanted = kernel_output({1500: lambda kernel: kernel.forget_window()}, x, d, **tuning)
            np.testing.assert_array_equal(found, wanted)
            self.assertLess(abs(found - noise)[1500 + L:1500 + 3 * L].max(), 0.06 * SCENE.level)

    def test_a_radio_without_a_clock_marks_an_overflow_too(self):
        wanted = kernel_output({1500: lambda kernel: kernel.forget_window()})
        for extra in ({}, {"rx_time": (1, 0.5)}):
            sent = {**extra, "rx_rate": 1e6, "rx_freq": 9e8}
            tags = [tag(at, key, value) for at in (0, 1500) for key, value in sent.items()]
            np.testing.assert_array_equal(block_output(desired_tags=tags), wanted)

    def test_tags_of_desired_reach_each_output_once(self):
        for delay, lateness in ((0, 0), (40, 0), (-400, 400)):
            graph = Flowgraph(sparsetap.apwl1_cc(L, delay=delay), X, D, 3,
                              [tag(7, "both", 1), tag(9, "input_only", 1)],
                              [tag(7, "both", 2), tag(1999, "adapt", True)])
            graph.run(100)
            for sink in graph.sinks:
                found = [(t.offset, str(t.key), pmt.to_python(t.value)) for t in sink.tags()]
                self.assertEqual(found, [(7 + lateness, "both", 2),
                                         (1999 + lateness, "adapt", True)])


class TapsPort(unittest.TestCase):
    def test_a_pdu_every_interval_with_the_state_at_that_sample(self):
        for real in (False, True):
            scene = make_scene(num_taps=L, paths=3, length=3000, real=real)
            make = sparsetap.apwl1_ff if real else sparsetap.apwl1_cc
            graph = Flowgraph(make(L, taps_interval=700, track_dc=True), scene.x, scene.desired + 1)
            store = blocks.message_debug()
            graph.msg_connect(graph.block, "taps", store, "store")
            graph.run(256)
            deadline = time.monotonic() + 30
            while store.num_messages() < 4 and time.monotonic() < deadline:
                time.sleep(0.01)
            self.assertEqual(store.num_messages(), 4)

            kernel = scene.kernel(track_dc=True)
            for n in range(4):
                part = slice(700 * n, 700 * (n + 1))
                kernel.process(scene.x[part], scene.desired[part] + 1)
                pdu = store.get_message(n)
                self.assertTrue(pmt.is_pdu(pdu))
                np.testing.assert_array_equal(pmt.to_python(pmt.cdr(pdu)), kernel.taps())
                metadata = pmt.to_python(pmt.car(pdu))
                self.assertEqual(metadata.pop("offset"), part.stop)
                self.assertEqual(metadata.pop("paths"), kernel.paths())
                self.assertEqual(len(metadata), 6)
                for name, value in metadata.items():
                    self.assertAlmostEqual(value, getattr(kernel, name)(), 4, name)


if __name__ == "__main__":
    unittest.main()
