# SPDX-License-Identifier: GPL-3.0-or-later
"""Tests of reading and writing SigMF."""

import io
import json
import os
import tarfile
import unittest
from unittest import mock

import numpy as np
from gnuradio.sparsetap import recordings
from qa_recordings import RecordingTestCase


def metadata(datatype="cf32_le", captures=(), **fields):
    fields = {"datatype": datatype, "version": "1.2.0", **fields}
    return json.dumps({
        "global": {f"core:{key}": value for key, value in fields.items()},
        "captures": [{f"core:{key}": value for key, value in capture.items()}
                     for capture in captures],
        "annotations": [],
    })


class PairTest(RecordingTestCase):
    def pair(self, data, *arguments, **fields):
        self.save(fields.get("dataset", "take.sigmf-data"), data)
        return self.save("take.sigmf-meta", metadata(*arguments, **fields))

    def test_every_datatype(self):
        cases = {
            "f32": ("f4", [0.25, -3], [0.25, -3]),
            "f64": ("f8", [0.25, -3], [0.25, -3]),
            "i8": ("i1", [-128, 1], [-1, 2**-7]),
            "i16": ("i2", [-32768, 1], [-1, 2**-15]),
            "i32": ("i4", [-2**31, 1], [-1, 2**-31]),
            "u8": ("u1", [0, 128], [-1 + 2**-8, 2**-8]),
            "u16": ("u2", [0, 32768], [-1 + 2**-16, 2**-16]),
            "u32": ("u4", [0, 2**31 + 1], [-1, 3 * 2**-32]),
        }
        for name, (code, stored, values) in cases.items():
            for suffix, order in {"": "|"}.items() if "8" in name else (("_le", "<"), ("_be", ">")):
                with self.subTest(datatype=name + suffix):
                    data = np.array(stored, order + code).tobytes()
                    self.assert_reads(self.pair(data, f"r{name}{suffix}"), values)
                    self.assert_reads(self.pair(data, f"c{name}{suffix}"), [complex(*values)])

    def test_named_by_either_file_or_the_base(self):
        for base, meta, data in (("a.2.4GHz", ".sigmf-meta", ".sigmf-data"),
                                 ("B", ".SIGMF-META", ".SigMF-Data")):
            files = (self.save(base + meta, metadata(sample_rate=2e6)),
                     self.save(base + data, self.iq.data))
            for path in (*files, self.folder / base, self.folder / f"{base}.sigmf-"):
                recording = self.assert_reads(path, self.iq)
                self.assertEqual((recording.files, recording.sample_rate), (files, 2e6))

    def test_headers_and_trailer_of_a_non_conforming_dataset(self):
        data = b"head" + self.iq[:3].tobytes() + b"again" + self.iq[3:].tobytes() + b"end"
        for offset, first in ((0, 0), (100, 100), (100, 0)):
            captures = [{"sample_start": first, "header_bytes": 4}, {"sample_start": first + 2},
                        {"sample_start": first + 3, "header_bytes": 5}]
            path = self.pair(data, captures=captures, dataset="take.dat", trailing_bytes=3,
                             offset=offset)
            self.assert_reads(path, self.iq)
            self.assert_reads(self.folder / "take.dat", self.iq)

    def test_channels(self):
        path = self.pair(np.column_stack([self.iq, -self.iq]).tobytes(), num_channels=2)
        self.assert_reads(path, self.iq, "2 channels")
        self.assert_reads(path, -self.iq, channel=1)

    def test_captures_that_break_the_stream(self):
        for second, warning in (({"sample_start": 9, "frequency": 2e9}, "frequency changes"),
                                ({"sample_start": 9, "global_index": 50}, "samples were lost"),
                                ({"sample_start": 99, "header_bytes": 4}, "cut off")):
            captures = [{"sample_start": 0, "frequency": 1e9, "global_index": 0}, second]
            self.assert_reads(self.pair(self.iq.data, captures=captures), self.iq, warning)

    def test_a_missing_global_index_is_the_sample_start(self):
        for index, warning in (9, None), (50, "samples were lost"):
            captures = [{"sample_start": 0}, {"sample_start": 9, "global_index": index}]
            self.assert_reads(self.pair(self.iq.data, captures=captures), self.iq, warning)

    def test_required_extension(self):
        extensions = [{"name": "packing", "version": "1.0.0", "optional": False}]
        self.assert_reads(self.pair(self.iq.data, extensions=extensions), self.iq, "packing")

    def test_metadata_saved_by_an_editor(self):
        self.pair(self.iq.data)
        text = metadata(description="x").replace('"x"', '"café"')
        for encoding in ("utf-8-sig", "utf-16", "cp1252"):
            self.assert_reads(self.save("take.sigmf-meta", text.encode(encoding)), self.iq)

    def test_missing_partner(self):
        self.assert_refused(self.save("a.sigmf-meta", metadata()), "a.sigmf-data is missing")
        self.assert_refused(self.save("b.sigmf-meta", metadata(metadata_only=True)), "no samples")
        lonely = self.save("c.sigmf-data", self.iq.data)
        self.assert_refused(lonely, "c.sigmf-meta is missing.*--format")
        self.assert_reads(lonely, self.iq, format="cf32")

    def test_broken_metadata(self):
        path = self.pair(self.iq.data)
        for text, cause in (
            ("{", "line 1, column 2"), ("[]", "global"), ("[" * 100_000, "nested"),
            (metadata(None), "datatype is missing"), (metadata("ci16"), "byte order"),
            (metadata("cf16_le"), "not a SigMF type"), (metadata(sample_rate="1e6"), "sample_rate"),
            (metadata(sample_rate=0), "sample_rate"), (metadata(num_channels=0), "num_channels"),
            (metadata(dataset="../other"), "without a directory"),
            (metadata(trailing_bytes=999), "no whole sample"),
            (metadata(captures=[{"sample_start": 5}, {"sample_start": 1}]), "sorted"),
        ):
            self.assert_refused(self.save(path.name, text), cause)
        self.assert_damage_is_reported(self.pair(self.iq.data, sample_rate=1e6))


class ArchiveTest(RecordingTestCase):
    def archive(self, *names, tar_format=tarfile.PAX_FORMAT):
        path = self.folder / "bundle.sigmf"
        with tarfile.open(path, "w", format=tar_format) as archive:
            for gain, name in enumerate(names, 1):
                for suffix, content in (("meta", metadata(sample_rate=8).encode()),
                                        ("data", (gain * self.iq).tobytes())):
                    member = tarfile.TarInfo(f"{name}.sigmf-{suffix}")
                    member.size = len(content)
                    archive.addfile(member, io.BytesIO(content))
        return path

    def test_read_in_place(self):
        for tar_format in (tarfile.PAX_FORMAT, tarfile.GNU_FORMAT):
            path = self.archive("./" + "long" * 40 + "/a.1", "._a.1", tar_format=tar_format)
            recording = self.assert_reads(path, self.iq)
            self.assertEqual((recording.files, recording.sample_rate), ((path,), 8))
            self.assertEqual(list(self.folder.iterdir()), [path])
        self.assert_reads(path.rename(self.folder / "bundle.tar"), self.iq)

    def test_several_recordings(self):
        path = self.archive("run/tx", "run/rx")
        self.assert_refused(path, "--member from run/tx, run/rx")
        self.assert_refused(path, "no recording 'other'", member="other")
        self.assert_reads(path, 2 * self.iq, member="rx")

    def test_cut_off(self):
        path = self.archive("a")
        os.truncate(path, 3 * tarfile.BLOCKSIZE + 84)
        self.assert_reads(path, self.iq[:10], "84 of 320")

    def test_bad_files(self):
        self.assert_refused(self.save("text.sigmf", "words " * 200), "not a SigMF archive")
        self.assert_refused(self.archive(), "no .sigmf-meta")
        self.assert_damage_is_reported(self.archive("a"))


class WriterTest(RecordingTestCase):
    def write(self, name, samples, **options):
        with recordings.SigMFWriter(self.folder / name, **options) as writer:
            for part in np.split(samples, [0, 7]):
                writer.write(part)
        return writer

    def test_round_trip(self):
        writer = self.write("error.v1", self.iq.astype(complex), sample_rate=np.float32(1e6))
        self.assertEqual(json.loads(writer.meta_path.read_text()), json.loads(
            metadata(captures=[{"sample_start": 0}], recorder="gr-sparsetap", sample_rate=1e6)))
        self.assertEqual(writer.data_path.read_bytes(), self.iq.astype("<c8").tobytes())
        self.write("error.v1.sigmf-data", self.pairs[:, 0], is_complex=False)
        self.assert_reads(writer.meta_path, self.pairs[:, 0])
        self.assertEqual(set(self.folder.iterdir()), set(writer.files))

    def test_interruption_keeps_the_old_recording(self):
        old = self.write("error", self.iq)
        with self.assertRaises(KeyboardInterrupt), recordings.SigMFWriter(old.meta_path) as writer:
            writer.write(-self.iq)
            raise KeyboardInterrupt
        self.assert_reads(old.meta_path, self.iq)
        self.assertEqual(set(self.folder.iterdir()), set(old.files))

    def test_failure_to_publish_leaves_nothing(self):
        replace = os.replace

        def fail_on_metadata(source, target):
            if target.suffix == ".sigmf-meta":
                raise OSError(28, "No space left on device")
            replace(source, target)

        with mock.patch("os.replace", fail_on_metadata):
            with self.assertRaisesRegex(recordings.RecordingError, "no space"):
                self.write("error", self.iq)
        self.assertEqual(list(self.folder.iterdir()), [])

    def test_inputs_are_protected(self):
        inputs = self.write("error", self.iq).files
        (self.folder / "link").symlink_to(self.folder)
        with self.assertRaisesRegex(recordings.RecordingError, "is an input"):
            self.write("link/error", -self.iq, protect=inputs)
        self.assert_reads(inputs[0], self.iq)

    def test_bad_requests(self):
        self.assertRaises(recordings.RecordingError, self.write, "absent/error", self.iq)
        self.assertRaises(recordings.RecordingError, self.write, "a", self.iq, sample_rate=np.nan)
        self.assertRaises(ValueError, self.write, "a", self.iq, is_complex=False)
        self.assertEqual(list(self.folder.iterdir()), [])


if __name__ == "__main__":
    unittest.main()
