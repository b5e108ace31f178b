# SPDX-License-Identifier: GPL-3.0-or-later
"""Tests of raw, WAV and .npy recordings, and of what all readers share."""

import gzip
import io
import os
import tempfile
import tracemalloc
import unittest
from pathlib import Path
from unittest import mock

import numpy as np
import soundfile
from gnuradio.sparsetap import recordings
from numpy.testing import assert_allclose, assert_array_equal


class RecordingTestCase(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self.random = np.random.default_rng(7)
        self.pairs = self.random.uniform(-0.9, 0.9, (40, 2)).astype(np.float32)
        self.iq = self.pairs.view(np.complex64).ravel()

    def save(self, name, content):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else bytes(content))
        return path

    def assert_reads(self, path, expected, warning=None, atol=0.0, **options):
        with recordings.open_recording(path, **options) as recording:
            samples = recording.read()
            wanted_type = np.complex64 if np.iscomplexobj(expected) else np.float32
            self.assertEqual((samples.dtype, len(recording)), (wanted_type, len(expected)))
            assert_allclose(samples, expected, rtol=2e-7, atol=atol)
            assert_array_equal(recording.read(1, 5), samples[1:6])
        if warning:
            self.assertRegex("\n".join(recording.warnings), warning)
        else:
            self.assertEqual(recording.warnings, [])
        return recording

    def assert_refused(self, path, cause, **options):
        with self.assertRaisesRegex(recordings.RecordingError, cause) as caught:
            recordings.open_recording(path, **options)
        self.assertIn(Path(path).stem, str(caught.exception))
        self.assertEqual(len(str(caught.exception).splitlines()), 1)

    def assert_damage_is_reported(self, path):
        """Cut or corrupt a good file: it must open and read, or raise RecordingError."""
        good = path.read_bytes()
        for trial in range(120):
            damaged = bytearray(good[:self.random.integers(len(good))] if trial % 2 else good)
            for at in self.random.integers(min(len(good), 200), size=trial % 3):
                damaged[at:at + 1] = self.random.bytes(1)
            path.write_bytes(damaged)
            try:
                with recordings.open_recording(path) as recording:
                    self.assertEqual(len(recording.read()), recording.length)
            except recordings.RecordingError as error:
                self.assertEqual(len(str(error).splitlines()), 1)


class RawTest(RecordingTestCase):
    def test_float_names(self):
        for name in ("a.cf32", "a.fc32", "a.cfile", "2.4GHz.take.1.CF32"):
            recording = self.assert_reads(self.save(name, self.iq.data), self.iq)
            self.assertEqual(recording.files, (self.folder / name,))
            self.assertIsNone(recording.sample_rate)
        self.assert_reads(self.save("a.f32", self.pairs.data), self.pairs.ravel())

    def test_integer_scaling(self):
        self.assert_reads(self.save("a.cs16", b"\x00\x80\x00\x40"), [-1 + 0.5j])
        self.assert_reads(self.save("a.cs8", b"\x80\x40"), [-1 + 0.5j])
        self.assert_reads(self.save("a.cu8", b"\x00\xff"), [(-127.5 + 127.5j) / 128])

    def test_interleaved_channels(self):
        path = self.save("three.cf32", np.c_[self.iq, -self.iq, 0 * self.iq].astype("c8").tobytes())
        self.assert_reads(path, -self.iq, interleaved=3, channel=1)
        self.assert_reads(path, -self.iq, interleaved=3, stream=1)
        self.assert_refused(path, "--interleaved", stream=1)
        self.assert_refused(path, "--interleaved is 0", interleaved=0)

    def test_cut_off_sample(self):
        self.assert_reads(self.save("a.cf32", self.iq.tobytes()[:-3]), self.iq[:-1], "5 of 8 bytes")
        self.assert_refused(self.save("b.cf32", b"abc"), "no whole sample")

    def test_reads_stop_at_the_end(self):
        recording = recordings.open_recording(self.save("a.cf32", self.iq.data))
        assert_array_equal(recording.read(38, 10), self.iq[38:])
        self.assertEqual(len(recording.read(99, 10)), 0)
        assert_array_equal(np.concatenate(list(recording.blocks(7))), self.iq)
        self.assertRaises(ValueError, recording.read, -1, 2)
        recording.close()
        self.assertRaises(ValueError, recording.read)

    def test_conversion_across_chunks(self):
        stored = self.random.integers(-32768, 32768, 300_002).astype("<i2")
        self.assert_reads(self.save("a.cs16", stored.data), (stored / 32768).view(complex))

    def test_large_file_is_streamed(self):
        path = self.folder / "large.cs16"
        with path.open("wb") as stream:
            stream.seek(5 << 30)
            stream.write(b"\x00\x40\x00\xc0")
        tracemalloc.start()
        self.addCleanup(tracemalloc.stop)
        with recordings.open_recording(path) as recording:
            tail = recording.read(np.int32(recording.length - 1000), 1000)
        self.assertEqual(tail[-1], 0.5 - 0.5j)
        self.assertLess(tracemalloc.get_traced_memory()[1], 1 << 20)

    def test_file_that_shrinks(self):
        recording = recordings.open_recording(self.save("a.cf32", self.iq.data))
        os.truncate(recording.path, 16)
        self.assertRaisesRegex(recordings.RecordingError, "shorter", recording.read)


class OpeningTest(RecordingTestCase):
    def test_unknown_format_names_the_fix(self):
        path = self.save("capture.bin", self.iq.data)
        self.assertIsNone(recordings.detect_format(path))
        self.assert_refused(path, "unknown format.*--format")
        self.assert_refused(path, "unknown format 'mp3'", format="mp3")
        self.assert_reads(path, self.iq, format="CF32")

    def test_empty_file_in_every_format(self):
        for name in recordings.FORMATS:
            self.assert_refused(self.save(f"nothing.{name}", b""), "empty")

    def test_things_that_are_not_readable_files(self):
        self.assert_refused(self.folder / "absent.cf32", "no such file")
        self.assert_refused(self.folder, "directory")
        os.mkfifo(self.folder / "pipe.cf32")
        self.assert_refused(self.folder / "pipe.cf32", "pipe")
        self.assert_refused(self.save("a.cf32.gz", gzip.compress(self.iq.data)), "unpack")
        path = self.save("locked.cf32", self.iq.data)
        with mock.patch.object(Path, "open", side_effect=PermissionError(13, "Permission denied")):
            self.assert_refused(path, "permission denied")

    def test_control_characters_in_a_name_are_escaped(self):
        for name in ("two\nlines.cf32", "null\0.cf32"):
            with self.assertRaises(recordings.RecordingError) as caught:
                recordings.open_recording(self.folder / name)
            self.assertTrue(str(caught.exception).isprintable())

    def test_content_outranks_the_name(self):
        content = io.BytesIO()
        np.save(content, self.iq)
        path = self.save("misnamed.cf32", content.getvalue())
        self.assert_reads(path, self.iq)
        self.assertIn("read as raw", recordings.open_recording(path, "cf32").warnings[0])


class WavTest(RecordingTestCase):
    def wav(self, frames, subtype="FLOAT", container="WAV"):
        path = self.folder / "take.WAV"
        soundfile.write(path, frames, 48000, subtype, format=container)
        return path

    def test_sample_types_and_containers(self):
        steps = {"PCM_U8": 2**-7, "PCM_16": 2**-15, "PCM_24": 2**-22, "PCM_32": 2**-22,
                 "FLOAT": 0, "DOUBLE": 0}
        for container in ("WAV", "WAVEX", "RF64"):
            for subtype, step in steps.items():
                with self.subTest(container=container, subtype=subtype):
                    path = self.wav(self.pairs, subtype, container)
                    self.assertEqual(self.assert_reads(path, self.iq, atol=2 * step).sample_rate,
                                     48000)
                    mono = self.pairs[:39, 0]
                    self.assert_reads(self.wav(mono, subtype, container), mono, atol=2 * step)

    def test_channels(self):
        self.assert_reads(self.wav(self.pairs), self.pairs[:, 1], channel=1)
        frames = self.random.uniform(-1, 1, (20_000, 4)).astype(np.float32)
        self.assert_reads(self.wav(frames), frames[:, 0], "4 channels")
        self.assert_refused(self.wav(frames), "no channel 4", channel=4)

    def test_cut_off(self):
        for container in ("WAV", "RF64"):
            path = self.wav(self.pairs, container=container)
            os.truncate(path, path.stat().st_size - 11)
            self.assert_reads(path, self.iq[:-2], "cut off")

    def test_header_with_too_few_samples(self):
        content = bytearray(self.wav(self.pairs, "PCM_16").read_bytes())
        self.assert_reads(self.save("long.wav", content + bytes(400)), self.iq, "400 bytes follow",
                          atol=1e-4)
        content[40:44] = bytes(4)
        for riff_size in (0, 36):
            content[4:8] = riff_size.to_bytes(4, "little")
            self.assert_refused(self.save("killed.wav", content), "never finished")

    def test_header_written_to_a_pipe(self):
        content = bytearray(self.wav(self.pairs, "PCM_16").read_bytes())
        content[4:8] = content[40:44] = b"\xff" * 4
        self.assert_reads(self.save("piped.wav", content), self.iq, atol=1e-4)

    def test_bad_files(self):
        self.assert_refused(self.save("text.wav", "not a sound at all"), "not a readable WAV")
        self.assert_refused(self.wav(self.pairs[:0]), "no whole sample")
        self.assert_damage_is_reported(self.wav(self.pairs))


class NpyTest(RecordingTestCase):
    def npy(self, array):
        np.save(self.folder / "array.npy", array)
        return self.folder / "array.npy"

    def test_numbers_keep_their_values(self):
        values = np.arange(0, 120, 7)
        for order in "<>":
            for code in ("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8", "g"):
                self.assert_reads(self.npy(values.astype(order + code)), values)
            for code in "FDG":
                self.assert_reads(self.npy(self.iq.astype(order + code)), self.iq)

    def test_shapes_and_memory_orders(self):
        for arrange in (np.ascontiguousarray, np.asfortranarray):
            for array in (self.pairs, self.pairs.T, self.iq[:, None], self.iq[None, :]):
                self.assert_reads(self.npy(arrange(array)), self.iq)
            self.assert_reads(self.npy(arrange(self.pairs)), self.pairs[:, 1], channel=1)
            self.assert_reads(self.npy(arrange(self.pairs[:2])), self.iq[:2])
            two_antennas = arrange(np.column_stack([self.iq, -self.iq]))
            self.assert_reads(self.npy(two_antennas), self.iq, "2 channels")

    def test_named_fields(self):
        array = np.array([(1, -2), (3, 4)], [("re", "<i2"), ("im", "<i2")])
        self.assert_reads(self.npy(array), [1 - 2j, 3 + 4j])

    def test_cut_off(self):
        for array in (self.iq, np.asfortranarray(self.pairs)):
            path = self.npy(array)
            os.truncate(path, path.stat().st_size - 1)
            self.assert_reads(path, self.iq[:-1], "39 of 40")

    def test_bad_files(self):
        self.assert_refused(self.npy(np.array([{}, 1], object)), "object")
        self.assert_refused(self.npy(np.zeros((3, 3, 3))), "shape")
        self.assert_refused(self.npy(np.zeros((0, 2))), "no samples")
        self.assert_refused(self.save("text.npy", "not an array"), "broken .npy header")
        self.assert_damage_is_reported(self.npy(self.pairs))


if __name__ == "__main__":
    unittest.main()
