# SPDX-License-Identifier: GPL-3.0-or-later
"""A flowgraph test to copy: a known channel goes in, and the estimate is checked."""

import numpy as np
from gnuradio import blocks, gr, gr_unittest, sparsetap


class ChannelEstimate(gr_unittest.TestCase):  # type: ignore[misc]
    def test_learns_the_taps_and_cancels_the_echo(self) -> None:
        rng = np.random.default_rng(1)
        channel = np.zeros(64)
        channel[[5, 23, 40]] = 1.0, -0.5, 0.2
        sent = rng.standard_normal(8000)
        received = np.convolve(sent, channel)[:len(sent)] + rng.normal(0, 0.01, len(sent))

        estimator = sparsetap.apwl1_ff(num_taps=len(channel))
        error = blocks.vector_sink_f()
        flowgraph = gr.top_block()
        flowgraph.connect(blocks.vector_source_f(sent.tolist()), (estimator, 0))
        flowgraph.connect(blocks.vector_source_f(received.tolist()), (estimator, 1))
        flowgraph.connect(estimator, error)
        flowgraph.run()

        np.testing.assert_allclose(estimator.taps(), channel, atol=0.005)
        # Once it has settled, only the noise is left.
        self.assertLess(np.std(error.data()[4000:]), 0.012)


if __name__ == "__main__":
    gr_unittest.run(ChannelEstimate)
