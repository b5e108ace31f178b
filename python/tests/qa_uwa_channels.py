# SPDX-License-Identifier: GPL-3.0-or-later
"""The layout of the uwa-channels project, against a replay by its definition."""

import json
import unittest
from pathlib import Path

import h5py
import numpy as np
from gnuradio import sparsetap
from scipy import interpolate, io, signal

from support.command import Case
from support.scenes import decibels, noisy, pdu, play, white, write_log
from support.signals import band_limited, turning

RNG = np.random.default_rng(1)
PROBE = band_limited(RNG, 20000, 0.5)
RATE, CARRIER, INTERVAL = 10e3, 13e3, 250.5
DELAYS = np.array([12, 30.4, 71])


def replayed(x, name, receiver=0):
    """In baseband. It knows nothing of meta, as the layout's own tools do not."""
    with h5py.File(name) as file:
        taps = (file["h_hat"]["real"] + 1j * file["h_hat"]["imag"])[:, receiver]
        rate, snapshots, carrier = (file["params"][key][0, 0]
                                    for key in ("fs_delay", "fs_time", "fc"))
        found = {key: file[key][:] for key in ("theta_hat", "phi_hat", "f_resamp") if key in file}
    n, radians = np.arange(len(x)), 2 * np.pi * carrier / rate
    gains = interpolate.CubicSpline(np.arange(len(taps)) * rate / snapshots, taps)
    past = np.lib.stride_tricks.sliding_window_view(np.pad(x, (taps.shape[1] - 1, 0)), len(taps.T))
    heard = np.sum(gains(n) * past[:, ::-1], axis=1)

    def at(times):
        finer = signal.resample_poly(heard, 8, 1, window=("kaiser", 8))
        return interpolate.CubicSpline(np.arange(len(finer)) / 8, finer)(times)

    for key in {"theta_hat", "phi_hat"} & set(found):
        heard = heard * np.exp(1j * found[key][n, receiver])
    if "phi_hat" in found:
        heard = at(n + found["phi_hat"][n, receiver] / radians)
    if "f_resamp" in found:
        times = n / found["f_resamp"][0, 0]
        heard = at(times) * np.exp(1j * radians * (times - n))
    return heard


def publish(noise=0, **variables):
    """Two receivers at two samples per symbol. The second is 6 dB weaker and 5 samples later."""
    gains = [1, 0.5, 0.25] * np.exp(2j * np.pi * np.outer(np.arange(90), [0, 0.04, -0.07]))
    lags = np.arange(100) - DELAYS[:, None]
    taps = np.stack([size * gains @ (0.6 * np.sinc(0.6 * (lags - late))
                                     * np.exp(-((lags - late) / 6) ** 2))
                     for size, late in ((1, 0), (0.5, 5))], axis=1)
    taps = taps + noise * white(RNG, taps.shape)
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file.create_dataset("h_hat", compression="gzip",
                            data=taps.view([("real", "f8"), ("imag", "f8")]))
        for name, value in {"params/fs_delay": RATE, "params/fs_time": RATE / INTERVAL,
                            "params/fc": CARRIER, "version": 1.0, **variables}.items():
            if value is not None:
                file[name] = np.atleast_2d(value)
    with open("a.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


class Layout(Case):
    def assert_alike(self, ours, theirs, limit):
        self.assertLess(decibels((ours - theirs)[200:-200], theirs[200:-200]), limit)

    def test_an_export_replays_in_their_way_as_in_ours(self):
        heard = np.roll(PROBE, 300) + 0.4 * np.roll(PROBE, 325) * turning(1e-4, len(PROBE))
        self.save(PROBE, noisy(RNG, heard * turning(0.003, len(PROBE)), 50))
        self.estimate("--out", "out", "--sample-rate", "10k")
        status, _, errors = self.call("out", "a.mat", "--frequency", "13k", command="export")
        self.assertEqual((status, errors), (0, ""))
        x = PROBE[:19000]
        ours = play(x, path="out/channel", offsets=True)
        self.assert_alike(ours, replayed(x, "a.mat"), -35)
        self.assert_alike(ours, play(x, path="a.mat"), -35)
        with h5py.File("a.mat") as file:
            slope = np.polyfit(np.arange(19000), file["theta_hat"][:19000, 0], 1)[0]
        self.assertAlmostEqual(slope / (2 * np.pi), 0.003, 4)
        report = json.loads(self.call("a.mat", "--json", command="report")[1])
        np.testing.assert_allclose([(path["delay"], path["gain_db"]) for path in report["paths"]],
                                   [(300, 0), (325, -8)], atol=0.2)
        self.assertEqual(self.call("out", "a.mat", command="export")[0], 0)

    def test_origins_that_the_layout_cannot_hold_are_named_and_kept(self):
        for delay, start, cause in (-7, 0, "delays"), (10**8, 0, "delays"), (0, 10**11, "times"):
            write_log([pdu([1j, 0.5], start + 100 * k, delay=delay) for k in range(3)],
                      sample_rate=1e4, frequency=1e3, overwrite=True)
            self.assertRegex(self.call("log", "a.mat", command="export")[2],
                             f"{cause} count from sample {delay + start},")
            log = sparsetap.read_log("a.mat")
            self.assertEqual((log["delay"][0], log["offset"][0]), (delay, start))
            np.testing.assert_allclose(log["taps"], [[1j, 0.5]] * 3, atol=1e-6)

    def test_a_published_channel_plays_with_its_phase_and_drift(self):
        n = np.arange(23000)
        phases = np.outer(4e-3 * n + 6 * np.sin(n / 2000), [1, -0.7])
        for variables in ({}, dict(theta_hat=phases), dict(phi_hat=phases),
                          dict(phi_hat=phases, f_resamp=1.0004)):
            publish(**variables)
            for receiver in 0, 1:
                self.assert_alike(play(PROBE, path="a.mat", input=receiver),
                                  replayed(PROBE, "a.mat", receiver), -45)
        ours = play(PROBE, path="a.mat", offsets=False)
        publish()
        theirs = replayed(PROBE, "a.mat")
        self.assert_alike(ours * np.exp(1j * np.angle(np.vdot(ours, theirs))), theirs, -45)

    def test_the_report_finds_a_published_channel_s_paths_in_its_noise(self):
        for noise in 0, 1e-3, 1e-2:
            with self.subTest(noise):
                self.check_report(noise)

    def check_report(self, noise):
        publish(noise, phi_hat=np.outer(4e-3 * np.arange(23000), [1, 1]))
        status, text, errors = self.call("a.mat", "--json", "--receiver", "1", command="report")
        self.assertEqual(status, 0, errors)
        report = json.loads(text)
        self.assertEqual(report["sample_rate"], RATE)
        delays, gains = ([path[key] for path in report["paths"]] for key in ("delay", "gain_db"))
        np.testing.assert_allclose(delays, DELAYS + 5, atol=0.1)
        np.testing.assert_allclose(gains, [-6, -12, -18], atol=0.7)

    def test_what_is_no_channel_is_one_line(self):
        def cut():
            publish()
            Path("a.mat").write_bytes(Path("a.mat").read_bytes()[:5000])

        for cause, make, *flags in (
                ("lacks params/fc", lambda: publish(**{"params/fc": None})),
                ("0 < fs_time", lambda: publish(**{"params/fs_time": np.nan})),
                ("NaN", lambda: publish(noise=np.nan)), ("cannot be read", cut),
                ("it has 2", publish, "--receiver", "2"),
                ("-v7.3", lambda: io.savemat("a.mat", {"h_hat": 1}))):
            make()
            status, _, errors = self.call("a.mat", *flags, command="report")
            self.assertEqual((status, len(errors.splitlines())), (1, 1))
            self.assertRegex(errors, f"a.mat: .*{cause}")
        self.assertRaisesRegex(ValueError, "complex player", sparsetap.channel_player_ff, "a.mat")


if __name__ == "__main__":
    unittest.main()
