# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver's gain steps are logged and taken out, so that the path loss shows."""

import unittest

import numpy as np
import pmt
from gnuradio import blocks, gr, sparsetap

from support.scenes import InFolder, noisy, pdu, play, write_log
from support.signals import band_limited

TAPS = np.array([0, 0, 0, 1, 0, 0, 0, 0, 0.3j, 0, 0, 0])


def total_gains():
    found = sparsetap.channel_statistics("log")
    return found["samples"], found["total_gain_db"]


class ReceiverGain(InFolder):
    def test_tags_on_a_drive_away_from_the_transmitter(self):
        rng, steps = np.random.default_rng(1), {0: 10.0, 130500: 22.0, 260200: 31.5}
        x, n = band_limited(rng, 400000, 0.8), np.arange(400000)
        gains = np.array(list(steps.values()))[np.searchsorted(list(steps), n, "right") - 1]
        loss = 20 + 25 * n / len(n)
        heard = noisy(rng, np.roll(x, 700) * 10 ** (-loss / 20), 65) * 10 ** (gains / 20)
        tags = [gr.python_to_tag(dict(offset=at, key=pmt.intern("rx_gain"), value=pmt.to_pmt(gain)))
                for at, gain in steps.items()]
        graph, sounder = gr.top_block(), sparsetap.sounder_cc(32, 2000)
        graph.connect(blocks.vector_source_c(x), sounder)
        graph.connect(blocks.vector_source_c(heard, tags=tags), (sounder, 1))
        graph.msg_connect(sounder, "taps", sparsetap.channel_log("log", gain=3), "taps")
        graph.run()
        self.assertEqual(sorted(set(sparsetap.read_log("log")["rx_gain"])), list(steps.values()))
        samples, found = total_gains()
        self.assertGreater(len(samples), 150)
        np.testing.assert_allclose(found, -loss[samples - 1], atol=0.5)
        levels = 10 * np.log10(np.mean(abs(play(x) / x.std()).reshape(40, -1) ** 2, axis=1))
        np.testing.assert_allclose(levels[3:], -loss[5000::10000][3:], atol=0.7)

    def test_a_step_counts_from_where_the_taps_show_it(self):
        announced = np.repeat([20, 30, 36, 40, 15, 15.1], [20, 2, 2, 36, 20, 20])
        for late in 0, 1, 7:
            true = np.r_[[20] * late, announced][:100]
            write_log([pdu(TAPS * 10 ** (gain / 20), 1000 * k, rx_gain=float(said))
                       for k, (gain, said) in enumerate(zip(true, announced))], overwrite=True)
            np.testing.assert_allclose(total_gains()[1], 10 * np.log10(1.09), atol=0.15)

    def test_commands_and_the_setter_give_it_too(self):
        def logged(message=None, **options):
            log = sparsetap.channel_log("log", overwrite=True, **options)
            if message is not None:
                log._post(pmt.intern("gain"), message)
            log._post(pmt.intern("taps"), pdu(TAPS, 0))
            log.stop()
            return sparsetap.read_log("log")["rx_gain"][0]

        for message in pmt.to_pmt(12), pmt.cons(pmt.intern("gain"), pmt.to_pmt(12.0)), pmt.to_pmt(
                dict(freq=1e9, gain=12.0)):
            self.assertEqual(logged(message, gain=5), 12)
        for other in dict(freq=1e9), dict(gain=12.0, direction="TX"), "loud", 1e9, None:
            self.assertEqual(logged(pmt.to_pmt(other), gain=5), 5)
        self.assertTrue(np.isnan(logged()))
        self.assertRaisesRegex(ValueError, "gain in dB", sparsetap.channel_log("b").set_gain, 1e9)

    def test_a_gain_that_is_known_late_holds_from_the_start(self):
        write_log([pdu(10 * TAPS, 1000 * k, rx_gain=20.0 if k > 4 else np.nan) for k in range(20)])
        with self.assertWarnsRegex(UserWarning, "gain for its first 5 snapshots"):
            sparsetap.read_log("log")
        np.testing.assert_allclose(total_gains()[1], 10 * np.log10(1.09), atol=0.1)


if __name__ == "__main__":
    unittest.main()
