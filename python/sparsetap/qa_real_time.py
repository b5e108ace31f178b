# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks do for radios that cannot wait. Nothing here is timed."""

import threading
import unittest

import numpy as np
import pmt
from gnuradio import blocks, gr, sparsetap
from qa_scenes import make_scene, white

PATIENCE = 60


class Watcher(gr.sync_block):
    """Notes how far a block has read beyond what it has written."""

    def __init__(self, watched):
        super().__init__("watcher", [np.float32], None)
        self.watched, self.most_ahead = watched, 0

    def work(self, inputs, _outputs):
        ahead = self.watched.nitems_read(1) - self.watched.nitems_written(0)
        self.most_ahead = max(self.most_ahead, ahead)
        return len(inputs[0])


class Transmitter(gr.sync_block):
    def __init__(self, queue):
        super().__init__("transmitter", [np.float32], None)
        self.queue, self.is_full = queue, threading.Event()

    def work(self, inputs, _outputs):
        if self.nitems_read(0) + len(inputs[0]) >= self.queue:
            self.is_full.set()
        return len(inputs[0])


class Receiver(gr.sync_block):
    """Hears the probe `lag` samples late, but only once the transmitter's queue is full."""

    def __init__(self, transmitter, probe, lag):
        super().__init__("receiver", None, [np.float32])
        self.transmitter, self.heard = transmitter, np.r_[np.zeros(lag, "f"), probe[:200000]]

    def work(self, _inputs, outputs):
        piece = self.heard[self.nitems_written(0):][:len(outputs[0])]
        if not self.transmitter.is_full.wait(PATIENCE) or not len(piece):
            return -1
        outputs[0][:len(piece)] = piece
        return len(piece)


class BusyReader(gr.sync_block):
    """Stays in its first call until the transmitter's queue is full."""

    def __init__(self, transmitter):
        super().__init__("busy", [np.float32], None)
        self.transmitter, self.has_begun, self.was_in_time = transmitter, threading.Event(), False

    def work(self, _inputs, _outputs):
        self.has_begun.set()
        self.was_in_time = self.transmitter.is_full.wait(PATIENCE)
        return -1


class Gate(gr.sync_block):
    """Passes `count` samples, and the rest once the event has come."""

    def __init__(self, count, event):
        super().__init__("gate", [np.float32], [np.float32])
        self.count, self.event = count, event

    def work(self, inputs, outputs):
        left = self.count - self.nitems_read(0)
        count = len(inputs[0]) if left <= 0 else min(left, len(inputs[0]))
        if left <= 0:
            self.event.wait(PATIENCE)
        outputs[0][:count] = inputs[0][:count]
        return count


class EarlyIntake(unittest.TestCase):
    PERIOD = 50000

    def wire(self, estimator, count, tags=()):
        self.scene = make_scene(num_taps=32, length=self.PERIOD, real=True)
        self.graph, self.sink = gr.top_block(), blocks.vector_sink_f()
        self.sources = [blocks.vector_source_f(values.tolist(), True, 1, marks)
                        for values, marks in ((self.scene.x, []), (self.scene.desired, tags))]
        for port, source in enumerate(self.sources):
            self.graph.connect(source, (estimator, port))
        self.head, self.watcher = blocks.head(4, count), Watcher(estimator)
        self.graph.connect(estimator, self.head, self.sink)
        self.graph.connect(self.head, self.watcher)

    def test_it_changes_no_sample_and_moves_no_tag(self):
        reset = gr.python_to_tag(dict(offset=777, key=pmt.intern("reset"), value=pmt.PMT_T))
        periods, results = 50, []
        for is_large in (True, False):
            estimator = sparsetap.apwl1_ff(32, update_interval=64)
            estimator.set_large_buffers(is_large)
            self.wire(estimator, periods * self.PERIOD, [reset])
            self.graph.run()
            self.assertEqual(self.watcher.most_ahead > 200000, is_large)
            self.assertEqual([tag.offset for tag in self.sink.tags()],
                             list(777 + self.PERIOD * np.arange(periods)))
            results.append(np.array(self.sink.data()))
        np.testing.assert_array_equal(*results)

    def test_the_end_of_a_file_comes_out(self):
        scene = make_scene(num_taps=32, length=400001, real=True)
        graph, sink = gr.top_block(), blocks.vector_sink_f()
        estimator = sparsetap.apwl1_ff(32, update_interval=16)
        for port, values in enumerate((scene.x, scene.desired)):
            graph.connect(blocks.vector_source_f(values.tolist()), (estimator, port))
        graph.connect(estimator, sink)
        graph.run()
        np.testing.assert_array_equal(sink.data(), scene.run(update_interval=16))

    def test_a_new_start_has_none_of_the_old_samples(self):
        estimator = sparsetap.apwl1_ff(32, update_interval=16)
        self.wire(estimator, 200000)
        self.graph.run()
        self.assertGreater(self.watcher.most_ahead, 0)
        for source, value in zip(self.sources, (0, 5)):
            source.set_data([value] * 1000)
        self.head.reset()
        self.sink.reset()
        self.graph.run()
        np.testing.assert_allclose(self.sink.data()[64:], 5, atol=0.1)


class OneSource(unittest.TestCase):
    def test_it_feeds_a_transmitter_with_a_deep_queue_and_align(self):
        # The queue of a Lime.
        self.check(sparsetap.align_ff(64), 1 << 22, 3000000)

    def test_a_small_max_lag_leaves_room_for_a_burst_of_work(self):
        self.check(sparsetap.align_ff(64, max_lag=1000), 1 << 21, 700)

    def test_align_takes_samples_in_while_its_reader_is_busy(self):
        graph, align, transmitter = gr.top_block(), sparsetap.align_ff(64), Transmitter(1 << 20)
        reader = BusyReader(transmitter)
        probe, heard = Gate(1000, reader.has_begun), Gate(1000, transmitter.is_full)
        align.set_log_level("error")
        for port, gate in enumerate((probe, heard)):
            graph.connect(blocks.null_source(4), blocks.head(4, 1 << 21), gate, (align, port))
        graph.connect(probe, transmitter)
        graph.connect(align, reader)
        graph.connect((align, 1), blocks.null_sink(4))
        graph.run()
        self.assertTrue(reader.was_in_time)

    def check(self, align, queue, lag):
        probe = white(np.random.default_rng(1), 300007, real=True).astype("f")
        probe[200000:] = 0
        graph, transmitter = gr.top_block(), Transmitter(queue)
        receiver = Receiver(transmitter, probe, lag)
        once, silence = blocks.vector_source_f(probe.tolist()), blocks.null_source(4)
        source = blocks.stream_mux(4, [len(probe), 2**30])
        graph.connect(once, source, transmitter)
        graph.connect(silence, (source, 1))
        for port, stream in enumerate((source, receiver)):
            graph.connect(stream, (align, port), blocks.null_sink(4))
        graph.run()
        self.assertTrue(transmitter.is_full.is_set())
        self.assertEqual(align.lag(), lag)


if __name__ == "__main__":
    unittest.main()
