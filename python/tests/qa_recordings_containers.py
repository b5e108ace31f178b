# SPDX-License-Identifier: GPL-3.0-or-later
"""MATLAB, HDF5, .npz, FLAC, File Meta Sink, odd WAV files, packed SigMF, and the limits."""

import bz2
import gzip
import io
import lzma
import os
import struct
import tarfile
import unittest
import zipfile
from unittest import mock

import h5py
import numpy as np
import pmt
import soundfile
from gnuradio import blocks, gr
from gnuradio.sparsetap import recordings
from gnuradio.sparsetap.recordings import isolation, limits
from qa_recordings import RecordingTestCase
from qa_recordings_sigmf import metadata
from scipy.io import savemat


class Case(RecordingTestCase):
    def assert_survives_damage(self, path, opened=None, trials=60, **options):
        """Anywhere in the file: the result is samples or an error of one line."""
        good = path.read_bytes()
        for trial in range(trials):
            damaged = bytearray(good[:self.random.integers(len(good))] if trial % 3 == 0 else good)
            for at in self.random.integers(len(good), size=trial % 3 * (1 + len(good) // 500)):
                damaged[at:at + 1] = self.random.choice([b"\xff", b"\x7f", self.random.bytes(1)])
            path.write_bytes(damaged)
            try:
                with recordings.open_recording(opened or path, **options) as recording:
                    self.assertEqual(len(recording.read(0, 9999)), min(recording.length, 9999))
            except recordings.RecordingError as error:
                self.assertEqual(len(str(error).splitlines()), 1)


class Arrays(Case):
    def containers(self, **arrays):
        np.savez(self.folder / "a.npz", **arrays)
        np.savez_compressed(self.folder / "b.npz", **arrays)
        for name, options in (("a.mat", {}), ("b.mat", dict(do_compression=True)),
                              ("c.mat", dict(format="4"))):
            savemat(self.folder / name, arrays, **options)
        for name, options in ("a.h5", {}), ("b.hdf5", dict(compression="gzip")):
            with h5py.File(self.folder / name, "w") as file:
                for key, array in arrays.items():
                    file.create_dataset(f"run/{key}", data=array,
                                        **options if np.ndim(array) else {})
        return sorted(self.folder.iterdir())

    def test_the_only_array_needs_no_name_and_a_scalar_gives_the_rate(self):
        for array in self.iq, self.iq.astype(complex)[:, None], self.pairs, self.pairs.T:
            for path in self.containers(samples=array, Fs=2e7):
                with self.subTest(path=path.name, shape=array.shape):
                    self.assertEqual(self.assert_reads(path, self.iq).sample_rate, 2e7)

    def test_several_arrays_are_listed(self):
        for path in self.containers(tx=self.iq, rx=np.arange(40, dtype="i2")):
            self.assert_refused(path, r"several arrays.*--member.*rx \((1x)?40\)")
            self.assert_refused(path, "no array 'other'.*tx", member="other")
            self.assert_reads(path, np.arange(40), member="rx")
            self.assert_reads(path.rename(self.folder / "plain"), self.iq, member="tx",
                              format="mat" if path.name == "c.mat" else None)

    def test_a_field_of_a_matlab_struct(self):
        savemat(self.folder / "a.mat", {"take": {"rx": self.iq, "note": "hello", "fs": 5}})
        for member in None, "rx", "take.rx":
            self.assertEqual(self.assert_reads(self.folder / "a.mat", self.iq,
                                               member=member).sample_rate, 5)

    def test_matlab_version_7_3(self):
        path = self.folder / "a.mat"
        for options in {}, dict(compression="gzip"):
            with h5py.File(path, "w", userblock_size=512) as file:
                values = self.iq.astype(complex).view([("real", "f8"), ("imag", "f8")])
                file.create_dataset("rx", data=values[None], **options)
                file["title"] = np.arange(9, dtype="u2")
                file["title"].attrs["MATLAB_class"] = np.bytes_("char")
            with path.open("r+b") as stream:
                stream.write(b"MATLAB 7.3 MAT-file")
            self.assert_reads(path, self.iq)

    def test_i_and_q_in_separate_arrays(self):
        for path in self.containers(a=self.iq.real.copy(), b=self.iq.imag.copy(), c=np.ones(5)):
            self.assert_reads(path, self.iq, member="a,b")
            self.assert_refused(path, "one length", member="a,c")

    def test_matlab_objects_and_empty_arrays_are_no_samples(self):
        def element(kind, content):
            return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

        def matrix(kind, *parts):
            return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

        path = self.folder / "old.mat"
        savemat(path, {"samples": self.iq})
        ids = matrix(13, element(5, struct.pack("<ii", 6, 1)), element(1, b""),
                     element(6, bytes(24)))
        string = matrix(17, element(1, b"note"), element(1, b"MCOS"), element(1, b"string"), ids)
        self.assert_reads(self.save("old.mat", path.read_bytes() + string), self.iq)

        with h5py.File(path := self.folder / "new.mat", "w", userblock_size=512) as file:
            for name, kind, values in (("samples", "single", self.iq), ("none", "double", [0, 0]),
                                       ("when", "datetime", np.ones((1, 6), "u4"))):
                file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_(kind)
            file["none"].attrs["MATLAB_empty"] = 1
        self.assert_reads(path, self.iq)

    def test_damage(self):
        with mock.patch.object(isolation, "PATIENCE", 1):
            for path in self.containers(samples=self.iq, fs=1e6):
                self.assert_survives_damage(path, trials=30)

    def test_a_reader_that_crashes_or_hangs(self):
        path = self.containers(samples=self.iq)[1]
        with mock.patch("scipy.io.loadmat", lambda _: os.kill(os.getpid(), 9)):
            self.assert_refused(path, "crash")
        with mock.patch("scipy.io.loadmat", lambda _: os.read(os.pipe()[0], 1)), \
                mock.patch.object(isolation, "PATIENCE", 0.2):
            self.assert_refused(path, "does not come to an end")


class FileMeta(Case):
    def record(self, detached, samples=None, kind="c", tags=(), name="take.cfile", relative=1,
               width=1):
        path = self.folder / name
        size, type, is_complex = {"c": (8, blocks.GR_FILE_FLOAT, True),
                                  "s": (2, blocks.GR_FILE_SHORT, False)}[kind]
        sink = blocks.file_meta_sink(size * width, str(path), 2.5e6, relative, type, is_complex,
                                     10, pmt.to_pmt({"who": "me"}), detached)
        source = getattr(blocks, f"vector_source_{kind}")(
            self.iq.tolist() if samples is None else samples, False, width, list(tags))
        graph = gr.top_block()
        graph.connect(source, sink)
        graph.run()
        sink.close()
        del graph, sink
        return path

    def test_inline_and_detached_under_any_name(self):
        for detached, name in (False, "a.cfile"), (False, "b.dat"), (True, "c.cf32"), (True, "d"):
            path = self.record(detached, name=name)
            self.assertEqual(self.assert_reads(path, self.iq).sample_rate, 2.5e6)
        self.assert_reads(self.folder / "d.hdr", self.iq)
        self.assert_reads(self.record(False, [16384, -8192] * 7, "s"), [0.5, -0.25] * 7)

    def test_an_overflow_is_pointed_out(self):
        time = pmt.make_tuple(pmt.from_uint64(1), pmt.from_double(0.5))
        tag = gr.python_to_tag(dict(offset=25, key=pmt.intern("rx_time"), value=time,
                                    srcid=pmt.PMT_F))
        self.assert_reads(self.record(False, tags=[tag]), self.iq, "rx_time jumps")

    def test_a_relative_rate_is_no_loss(self):
        for relative, count in (0.25, 15), (0.0137, 40), (3, 40):
            path = self.record(False, self.iq[:count].tolist(), relative=relative)
            self.assertEqual(self.assert_reads(path, self.iq[:count]).sample_rate, 2.5e6 * relative)

    def test_pairs_of_shorts_are_complex(self):
        path = self.record(False, [16384, -8192] * 30, "s", width=2)
        self.assert_reads(path, [0.5 - 0.25j] * 30)
        self.assert_reads(path, [-0.25] * 30, channel=1)

    def test_a_flowgraph_that_was_killed_and_a_file_that_was_cut(self):
        path = self.record(False, self.iq[:35].tolist())
        content = path.read_bytes()
        at = content.rindex(b"bytes") + 6
        self.assert_reads(self.save("killed", content[:at] + bytes(8) + content[at + 8:]),
                          self.iq[:35])
        self.assert_reads(self.save("cut", content[:-16]), self.iq[:33], "cut off")

    def test_damage(self):
        self.assert_survives_damage(self.record(False))
        path = self.record(True, name="other")
        self.assert_survives_damage(self.folder / "other.hdr", path)


class Sound(Case):
    def header(self, size):
        return (b"RIFF" + struct.pack("<I", (36 + size) % 2**32) + b"WAVEfmt "
                + struct.pack("<IHHIIHH", 16, 1, 2, 12000, 48000, 4, 16))

    def test_flac(self):
        path = self.folder / "take.flac"
        frames = self.random.integers(-9999, 9999, (20000, 2)) / 32768
        soundfile.write(path, frames, 96000)
        self.assertEqual(self.assert_reads(path, frames @ [1, 1j]).sample_rate, 96000)
        cut = self.save("cut.flac", path.read_bytes()[:50000])
        with recordings.open_recording(cut) as recording:
            self.assertRegex(recording.warnings[0], "ends before")
            self.assertGreater(recording.length, 8000)
            np.testing.assert_array_equal(recording.read(), (frames @ [1, 1j])[:recording.length])
        self.assert_survives_damage(path, trials=20)

    def test_kiwisdr(self):
        values = (self.pairs * 32767).astype("<i2")
        body = b"".join(b"kiwi" + struct.pack("<I", 10) + bytes(10) + b"data"
                        + struct.pack("<I", part.nbytes) + part.tobytes()
                        for part in np.split(values, 5))
        path = self.save("kiwi.wav", self.header(len(body) - 8) + body)
        self.assertEqual(self.assert_reads(path, values @ [1, 1j] / 32768).sample_rate, 12000)
        self.assert_reads(self.save("cut.wav", path.read_bytes()[:-8]),
                          values[:-2] @ [1, 1j] / 32768, "cut off")
        self.assert_survives_damage(path)

    def test_sizes_that_have_wrapped_at_4_gib(self):
        size = 2**32 + 400
        path = self.save("long.wav", self.header(size) + b"data" + struct.pack("<I", 400))
        with path.open("r+b") as stream:
            stream.seek(44 + size - 4)
            stream.write(struct.pack("<hh", 16384, -8192))
        with recordings.open_recording(path) as recording:
            self.assertEqual((recording.length, recording.warnings), (size // 4, []))
            self.assertEqual(recording.read(size // 4 - 1)[0], 0.5 - 0.25j)


class Names(Case):
    def test_gqrx(self):
        path = self.save("gqrx_20250301_081500_145800000_1800000_fc.raw", self.iq.data)
        self.assertEqual(self.assert_reads(path, self.iq).sample_rate, 1.8e6)

    def test_a_bare_suffix_is_told_which_tool_writes_what(self):
        for suffix in "bin", "iq", "DAT":
            self.assert_refused(self.save(f"a.{suffix}", self.iq.data),
                                "rtl_sdr writes cu8, hackrf_transfer cs8")


class PackedSigmf(Case):
    def archives(self, **fields):
        files = {"take/take.sigmf-data": self.iq.tobytes(),
                 "take/take.sigmf-meta": metadata(sample_rate=8, **fields).encode()}
        packed = io.BytesIO()
        with tarfile.open(fileobj=packed, mode="w") as archive, \
                zipfile.ZipFile(self.folder / "a.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as zipped:
            for name, content in files.items():
                member = tarfile.TarInfo(name)
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
                zipped.writestr(name, content)
        for name, pack in (("a.sigmf", bytes), ("a.sigmf.gz", gzip.compress),
                           ("a.sigmf.xz", lzma.compress), ("a.tar.bz2", bz2.compress),
                           ("b.sigmf", gzip.compress)):
            self.save(name, pack(packed.getvalue()))
        return sorted(self.folder.iterdir())

    def test_each_compression_with_a_stale_dataset_name(self):
        for path in self.archives(dataset="original.bin"):
            self.assertEqual(self.assert_reads(path, self.iq).sample_rate, 8)
        zipfile.ZipFile(self.folder / "a.sigmf.zip").extractall(self.folder)
        for suffix in "meta", "data":
            self.assert_reads(self.folder / f"take/take.sigmf-{suffix}", self.iq)

    def test_damage(self):
        for path in self.archives():
            self.assert_survives_damage(path, trials=30)


class Limits(Case):
    def sparse(self, name, head, size):
        path = self.save(name, head)
        os.truncate(path, size)
        return path

    def test_text_and_metadata(self):
        self.assert_refused(self.sparse("big.csv", "0.5,1\n" * 999, 190 << 20),
                            "190 MiB, and the limit is 48 MiB.*npy")
        self.assert_refused(self.save("long.csv", "1\n" * 1_200_000), "1,100,000 lines")
        self.assert_refused(self.save("wide.csv", "1," * 5_000_000), "4,500,000 values")
        self.assert_refused(self.sparse("a.sigmf-meta", "{", 40 << 20), "metadata.*limit is 32")

    def test_what_is_unpacked_is_judged_by_its_stated_size(self):
        member = tarfile.TarInfo("a.sigmf-data")
        member.size = 5 << 30
        self.assert_refused(self.save("a.sigmf.gz", gzip.compress(member.tobuf() + bytes(9999))),
                            "5120 MiB, and the limit is 4096")
        with h5py.File(self.folder / "a.h5", "w") as file:
            file.create_dataset("x", (1 << 30,), "F", chunks=(4096,))
        self.assert_refused(self.folder / "a.h5", "8192 MiB")
        savemat(self.folder / "a.mat", {"x": np.zeros(300000)}, do_compression=True)
        np.savez_compressed(self.folder / "a.npz", x=np.zeros(300000))
        with mock.patch.multiple(limits, LOADED_BYTES=2 << 20, UNPACKED_BYTES=2 << 20):
            self.assert_refused(self.folder / "a.mat", "3 MiB, and the limit is 2 MiB.*-v7.3")
            self.assert_refused(self.folder / "a.npz", "3 MiB, and the limit is 2 MiB")


if __name__ == "__main__":
    unittest.main()
