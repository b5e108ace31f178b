# SPDX-License-Identifier: GPL-3.0-or-later
"""sparsetap response, on files as analysers, spreadsheets and CSI tools write them."""

import json
import unittest
from pathlib import Path

import numpy as np
from gnuradio import sparsetap
from scipy.io import savemat
from support.command import Case

HERTZ = np.linspace(1e9, 2e9, 201)
PATHS = [(12.5e-9, 0), (140e-9, -10.46)]
VALUES = np.exp(-2j * np.pi * np.outer(HERTZ, [12.5e-9, 140e-9])) @ [1, 0.3j]
DB, DEGREES = 20 * np.log10(abs(VALUES)), np.angle(VALUES, deg=True)


def write(name, header, *columns, separator=",", encoding="utf-8", decimal="."):
    rows = (separator.join(f"{each:.10g}".replace(".", decimal) for each in row)
            for row in zip(*columns))
    Path(name).write_bytes("\r\n".join([header, *rows, ""]).encode(encoding))
    return name


class Response(Case):
    def result(self, *arguments):
        status, out, error = self.call(*arguments, "--json", command="response")
        self.assertEqual(status, 0, error)
        return json.loads(out)

    def check(self, *arguments):
        result = self.result(*arguments)
        found = [(1e9 * path["delay_seconds"], path["gain_db"]) for path in result["paths"]]
        np.testing.assert_allclose(found, np.multiply(PATHS, [1e9, 1]), atol=0.02)
        return result

    def refused(self, text, *arguments, command="response"):
        status, _, error = self.call(*arguments, command=command)
        self.assertEqual(status, 1)
        self.assertIn(text, error)

    def test_touchstone_and_its_parameters(self):
        self.check(write("a.S1P", "! 25 °C\n# MHz S DB R 50", HERTZ / 1e6, DB, DEGREES,
                         separator=" ", encoding="cp1252"))
        other = 0 * HERTZ + 0.1, 0 * HERTZ
        write("b.s2p", "# GHz S RI R 50", HERTZ / 1e9, *other, VALUES.real, VALUES.imag, *other,
              *other, separator=" ")
        self.check("b.s2p")
        path, = self.result("b.s2p", "--parameter", "S12")["paths"]
        self.assertAlmostEqual(path["gain_db"], -20, delta=0.01)
        self.refused("S11 to S22", "b.s2p", "--parameter", "S31")
        self.refused("cannot be read", write("c.s2p", "# Hz S RI R 50", HERTZ, DB, separator=" "))
        self.refused("S-parameters", write("d.s1p", "# Hz Z RI R 50", HERTZ, DB, DB, separator=" "))

    def test_tables_in_any_usual_unit(self):
        for header, columns in (
                ("Frequency (GHz),S21 (dB),Phase (deg)", (HERTZ / 1e9, DB, DEGREES)),
                ("freq,re,im", (HERTZ, VALUES.real, VALUES.imag)),
                ("f [kHz],Imag,Real", (HERTZ / 1e3, VALUES.imag, VALUES.real)),
                ("Freq/MHz,Phase (rad),Magnitude", (HERTZ / 1e6, np.unwrap(np.angle(VALUES)),
                                                    abs(VALUES))),
                (",Hz,dB,phase", (range(201), HERTZ, DB, DEGREES)),
                ("Hz,dB,phase", (HERTZ[::-1], DB[::-1], np.angle(VALUES[::-1])))):
            with self.subTest(header):
                self.check(write("a.csv", header, *columns))
        self.check(write("a.txt", "Frequenz (MHz);Pegel (dB);Phase (°)", HERTZ / 1e6, DB, DEGREES,
                         separator=";", encoding="utf-16", decimal=","))

    def test_a_damaged_first_row_leaves_the_titles(self):
        result = self.check(write("a.csv", "f (MHz),dB,deg\n999,#N/A,3", HERTZ / 1e6, DB, DEGREES))
        self.assertIn("line 2", result["warnings"][0])

    def test_what_a_table_leaves_open_is_asked_for(self):
        write("a.csv", "", HERTZ / 1e6, DB, DEGREES)
        self.refused("--unit", "a.csv")
        self.refused("--form", "a.csv", "--unit", "MHz")
        self.check("a.csv", "--unit", "MHz", "--form", "db")
        write("b.csv", "Hz,S11 dB,S11 deg,S21 dB,S21 deg", HERTZ, 0 * DB, 0 * DB, DB, DEGREES)
        self.refused("--parameter", "b.csv")
        self.check("b.csv", "--parameter", "S21")

    def test_distances_text_and_picture(self):
        write("a.csv", "Hz,re,im", HERTZ, VALUES.real, VALUES.imag)
        flags = "a.csv", "--velocity-factor", "0.66", "--round-trip"
        self.assertAlmostEqual(self.check(*flags)["paths"][0]["distance_metres"], 1.2366,
                               delta=1e-3)
        self.assertFalse(Path("a.csv.png").exists())
        self.assertRegex(self.call(*flags, command="response")[1], r"12\.50 +1\.2366 +0\.0\n")
        self.assertTrue(Path("a.csv.png").exists())
        self.assertIn("look alike", self.result("a.csv", "--delays", "0", "1u")["warnings"][0])
        self.refused("--velocity-factor", "a.csv", "--velocity-factor", "66")

    def test_csi_loses_each_packet_s_timing_and_phase(self):
        rng, carriers = np.random.default_rng(1), np.r_[-58:-1, 2:59]
        gains = np.c_[np.ones(60), 0.5 * np.exp(0.3j * np.arange(60)), np.full(60, 0.2)]
        delays = np.add.outer(rng.uniform(-2e-7, 2e-7, 60), [0, 150e-9, 420e-9])
        rows = np.einsum("pkc,pk->pc", np.exp(-2j * np.pi * 312500 * delays[..., None] * carriers),
                         gains * np.exp(2j * np.pi * rng.random((60, 1))))
        rows += 0.02 * rng.standard_normal((*rows.shape, 2)) @ [1, 1j]
        np.save("a.npy", rows)
        np.savez("a.npz", csi=np.dstack([0 * rows, rows]), index=carriers)
        savemat("a.mat", dict(csi=rows, other=rows[:3]))
        listed = "--carriers=-58:-2,2:58"
        for flags in (("a.npy", listed, "--log", "log", "--packet-rate", "100"),
                      ("a.npz", "--carriers", "index", "--antenna", "1"),
                      ("a.mat", listed, "--member", "csi")):
            paths = self.result(*flags, "--spacing", "312.5k")["paths"]
            np.testing.assert_allclose([1e9 * path["delay_seconds"] for path in paths],
                                       [0, 150, 420], atol=2)
            np.testing.assert_allclose([path["gain_db"] for path in paths], [0, -6, -14], atol=0.3)
        log = sparsetap.read_log("log")
        np.testing.assert_allclose(np.diff(log["offset"]) / log.header["sample_rate"], [0.01] * 59)
        report = json.loads(self.call("log", "--json", command="report")[1])
        self.assertEqual(len(report["paths"]), 3)
        self.refused("--carriers", "a.npy")
        self.refused("--antenna", "a.npz", listed, "--spacing", "1")
        self.refused("--member", "a.mat", listed, "--spacing", "1")
        self.refused("57 carriers", "a.npy", "--carriers", "2:58", "--spacing", "1")
        self.refused("exists", "a.npy", listed, "--spacing", "1", "--log", "log",
                     "--packet-rate", "1")

    def test_estimate_points_here(self):
        for name in (write("a.csv", "Frequency (Hz),re,im", HERTZ, VALUES.real, VALUES.imag),
                     write("a.s1p", "# Hz S RI R 50", HERTZ, DB, DB, separator=" ")):
            self.refused("sparsetap response", name, name, command="estimate")


if __name__ == "__main__":
    unittest.main()
