# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks do for radios that cannot wait. Nothing here is timed."""

import threading
import time
import unittest

import numpy as np
import pmt
from gnuradio import blocks, gr, sparsetap
from support.scenes import make_scene, white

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


class Valve(gr.sync_block):
    """Passes at most `most` samples, with a pause in each call."""

    def __init__(self, kind=np.float32):
        super().__init__("valve", [kind], [kind])
        self.most, self.pause = np.inf, 0

    def work(self, inputs, outputs):
        count = int(np.clip(self.most - self.nitems_read(0), 0, len(inputs[0])))
        time.sleep(self.pause if count else 0.001)
        outputs[0][:count] = inputs[0][:count]
        return count


class Radio(gr.sync_block):
    """Keeps pace with a block at first, as no file does, and then runs away from it."""

    def __init__(self, reader):
        super().__init__("radio", [np.float32], [np.float32])
        self.reader = reader

    def work(self, inputs, outputs):
        count, done = len(inputs[0]), self.reader.nitems_written(0)
        if done < 300000:
            count = int(np.clip(done + 60000 - self.nitems_read(0), 0, count))
        time.sleep(0 if count else 0.001)
        outputs[0][:count] = inputs[0][:count]
        return count


class EarlyIntake(unittest.TestCase):
    PERIOD = 50000

    def wire(self, estimator, count, tags=()):
        self.scene = make_scene(num_taps=32, length=self.PERIOD, real=True)
        self.graph, self.sink = gr.top_block(), blocks.vector_sink_f()
        self.sources = [blocks.vector_source_f(values.tolist(), True, 1, marks)
                        for values, marks in ((self.scene.x, []), (self.scene.desired, tags))]
        self.radios = [Radio(estimator) for _ in self.sources]
        for port, source in enumerate(self.sources):
            self.graph.connect(source, self.radios[port], (estimator, port))
        self.head, self.watcher = blocks.head(4, count), Watcher(estimator)
        self.graph.connect(estimator, self.head, self.sink)
        self.graph.connect(self.head, self.watcher)

    def test_it_changes_no_sample_and_moves_no_tag(self):
        reset = gr.python_to_tag(dict(offset=777, key=pmt.intern("reset"), value=pmt.PMT_T))
        periods, results = 24, []
        for is_large in (True, False):
            estimator = sparsetap.apwl1_ff(32, update_interval=2)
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
        estimator = sparsetap.apwl1_ff(32, update_interval=2, track_dc=False)
        self.wire(estimator, 1000000)
        self.graph.run()
        self.assertGreater(self.watcher.most_ahead, 0)
        for source, value in zip(self.sources, (0, 5)):
            source.set_data([value] * 1000)
        self.head.reset()
        self.sink.reset()
        self.graph.run()
        np.testing.assert_allclose(self.sink.data()[64:], 5, atol=0.1)


class Restarts(unittest.TestCase):
    """One source feeds both inputs with a count, and the reader stalls until it is let go."""

    def wire(self, *chain):
        self.graph, self.sink = gr.top_block(), blocks.vector_sink_f()
        self.source = blocks.vector_source_f(np.arange(1, 500001, dtype="f"))
        self.reader = Valve()
        for port in 0, 1:
            self.graph.connect(self.source, *((block, port) for block in chain))
        for block in chain:
            block.set_log_level("error")
        if isinstance(chain[-1], sparsetap.align_ff):
            self.graph.connect(chain[-1], blocks.null_sink(4))
            self.graph.connect((chain[-1], 1), self.reader, self.sink)
        else:
            chain[-1].set_adapt(False)
            self.graph.connect(chain[-1], self.reader, self.sink)

    def start_and_fill(self):
        self.graph.start()
        deadline = time.monotonic() + PATIENCE
        while self.source.nitems_written(0) < 131072 and time.monotonic() < deadline:
            time.sleep(0.01)
        time.sleep(0.1)

    def test_a_reader_that_sets_the_pace_leaves_the_queue_empty(self):
        estimator = sparsetap.apwl1_ff(8)
        self.wire(estimator)
        self.reader.pause = 0.02
        self.graph.start()
        while self.reader.nitems_read(0) < 300000:
            time.sleep(0.01)
        ahead = estimator.nitems_read(1) - estimator.nitems_written(0)
        self.graph.stop()
        self.graph.wait()
        self.assertLessEqual(ahead, 0)

    def test_a_lock_loses_only_what_a_stock_block_would(self):
        for block in sparsetap.apwl1_ff(8, taps_interval=50000), sparsetap.align_ff(8):
            store = blocks.message_debug()
            self.wire(block)
            if isinstance(block, sparsetap.apwl1_ff):
                self.graph.msg_connect(block, "taps", store, "store")
            self.reader.most = 100000
            self.start_and_fill()
            self.graph.lock()
            self.reader.most = np.inf
            self.graph.unlock()
            self.graph.wait()
            passed = np.array(self.sink.data())
            passed = passed[passed > 0]
            self.assertGreater(len(passed), 500000 - 2 * 16384)
            self.assertTrue(np.all(np.diff(passed) > 0))
            offsets = [pmt.to_python(pmt.car(store.get_message(k)))["offset"]
                       for k in range(store.num_messages())]
            self.assertEqual(offsets, list(range(50000, 50000 * len(offsets) + 1, 50000)))

    def test_align_begins_a_new_run_without_the_last_ones_samples(self):
        align = sparsetap.align_ff(8)
        self.wire(align)
        self.reader.most = 100000
        self.start_and_fill()
        self.graph.lock()
        self.graph.unlock()
        self.graph.stop()
        self.graph.wait()
        self.source.set_data([-1] * 20000)
        self.sink.reset()
        self.reader.most = np.inf
        self.graph.run()
        self.assertEqual(self.sink.data(), [-1] * 20000)

    def test_the_packet_block_keeps_its_input_over_a_lock_but_not_for_a_new_run(self):
        block = sparsetap.packet_estimator_cc(white(np.random.default_rng(1), 255), 8)
        block.set_log_level("error")
        mark = gr.python_to_tag(dict(offset=120000, key=pmt.intern("mine"), value=pmt.PMT_T))
        self.source = blocks.vector_source_c(np.arange(1, 500001, dtype="F"), tags=[mark])
        self.graph, reader, sink = gr.top_block(), Valve(np.complex64), blocks.vector_sink_c()
        self.graph.connect(self.source, block, reader, sink)
        reader.most = 50000
        self.start_and_fill()
        self.graph.lock()
        reader.most = np.inf
        self.graph.unlock()
        self.graph.wait()
        self.assertGreater(len(sink.data()), 500000 - 2 * 16384)
        self.assertTrue(np.all(np.diff(np.real(sink.data())) > 0))
        self.assertIn(120001, [sink.data()[50000 + tag.offset] for tag in sink.tags()])

        reader.most = 0
        self.source.rewind()
        self.start_and_fill()
        self.graph.stop()
        self.graph.wait()
        self.source.set_data([-1] * 20000)
        sink.reset()
        reader.most = np.inf
        self.graph.run()
        self.assertEqual(sink.data(), [-1] * 20000)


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
