# SPDX-License-Identifier: GPL-3.0-or-later
"""Tests of reading CSV and other text tables."""

import itertools
import unittest

import numpy as np
from qa_recordings import RecordingTestCase

PAIR = [0.5 - 1.25j, -2 + 0.03j]


class TextTest(RecordingTestCase):
    def check(self, text, expected, warning=None, **options):
        with self.subTest(text=text):
            self.assert_reads(self.save("table.csv", text), expected, warning, **options)

    def refuse(self, text, cause, **options):
        with self.subTest(text=text):
            self.assert_refused(self.save("table.csv", text), cause, **options)

    def test_separators_marks_and_headers(self):
        titles = (None, "", "Lab run, day two\n\n")
        for separator, mark, title, width in itertools.product(
                (",", ", ", ";", "\t", "  ", "|"), ".,", titles, (1, 2)):
            if mark in separator:
                continue
            rows = [separator.join(f"{value:.9f}".replace(".", mark) for value in row[:width])
                    for row in self.pairs]
            header = "" if title is None else title + separator.join("IQ"[:width]) + "\n"
            self.check(header + "\n".join(rows), self.iq if width == 2 else self.pairs[:, 0],
                       atol=1e-9)

    def test_units_are_noted(self):
        for header in ("Time,A,B\n(us),(V),(mV)\n", "t [us],a [V],b [mV]\n", "time_us,a_V,b_mV\n",
                       "Time (us),A,B\n-,V,mV\n"):
            path = self.save("scope.csv", header + "0,1,500\n2,2,-250\n4,3,0\n")
            self.assertEqual(self.assert_reads(path, [1, 2, 3], stream=0).unit, 1)
            second = self.assert_reads(path, [500, -250, 0], stream=1)
            self.assertEqual((second.unit, second.sample_rate), (1e-3, 5e5))
        self.assertIsNone(self.assert_reads(self.save("a.csv", "ma\n1.5\n2.5"), [1.5, 2.5]).unit)

    def test_times_in_an_unknown_unit_give_no_rate(self):
        for unit, rate, warning in (("(s)", 2, None), ("[seconds]", 2, None),
                                    ("(min)", None, "unit"), ("[milliseconds]", None, "unit")):
            path = self.save("scope.csv", f"time {unit},a,b\n0,1.5,1\n0.5,3.5,2\n1,2.5,4\n")
            recording = self.assert_reads(path, [1.5, 3.5, 2.5], warning, stream=0)
            self.assertEqual(recording.sample_rate, rate, unit)

    def test_a_scope_s_increment_gives_the_rate(self):
        rows = "".join(f"{k},{k % 3}.5,-1.0e-01,\n" for k in range(10))
        for header in ("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-6.0e-03,2.0e-08\n",
                       "Sample Interval,2e-8\nX,CH1,CH2\n"):
            recording = self.assert_reads(self.save("scope.csv", header + rows), [-0.1] * 10,
                                          atol=1e-7, stream=1)
            self.assertEqual(recording.sample_rate, 5e7)

    def test_an_empty_cell_keeps_its_place(self):
        rest = "3.5,4.5\n5.5,6.5\n7.5,8.5\n"
        for text, column, values, warning in (
                ("a,b\n1.5,\n" + rest, 1, [1.5, 3.5, 5.5, 7.5], None),
                ("a,b\n1.5,\n" + rest, 2, [np.nan, 4.5, 6.5, 8.5], "sample 0 is NaN"),
                (rest + ",2.5\n" + rest, 1, [3.5, 5.5, 7.5, np.nan, 3.5, 5.5, 7.5], "3 is NaN")):
            self.check(text, values, warning, columns=[column], keep_rows=True)

    def test_a_missing_time_costs_neither_the_rate_nor_the_signal(self):
        values = self.pairs[:12, 0]
        for header, missing, cell in itertools.product(("time,v\n", ""), (0, 5), ("nan", "")):
            rows = [f"{cell if at == missing else at / 8},{value:.9f}\n"
                    for at, value in enumerate(values)]
            with self.subTest(header=header, missing=missing, cell=cell):
                recording = self.assert_reads(self.save("scope.csv", header + "".join(rows)),
                                              values, "index or time", atol=1e-9, keep_rows=True)
                self.assertEqual(recording.sample_rate, 8)

    def test_a_column_with_a_single_value_is_left_out(self):
        rows = "1.5,2.5,1e6\n" + "3.5,4.5\n" * 3
        self.check(rows, [2.5, 4.5, 4.5, 4.5], columns=[2])
        self.check("i,q,fs\n" + rows, [1.5 + 2.5j] + [3.5 + 4.5j] * 3, "too few values")

    def test_encodings_and_line_ends(self):
        for encoding, end in itertools.product(
                ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"),
                ("\n", "\r\n", "\r", "\r\r\n")):
            self.check(end.join(["I µV;Q µV", "0,5;-1,25", "-2;0,03", ""]).encode(encoding), PAIR)
        self.check("0.5,-1.25\n-2,0.03".encode("utf-8-sig"), PAIR)

    def test_spellings(self):
        for text in ('"0,5","-1,25"\n"-2","0,03"', "sep=;\n0.5;-1.25;\n-2;3E-2;\n;;\n",
                     "# I Q\n +.5  −1.25\n# note\n−2.  0.03\n", "(0.5,-1.25)\n(-2,0.03)",
                     "０．５,-1.25\n-2,0.03", "(0.5-1.25j)\n(-2+3e-2j)", "0.5 - 1.25i\n-2 + 0.03i",
                     "z\n0,5-1,25i\n-2+0,03i", " (0.5+-1.25j)\n (-2+0.03j)",
                     "Q,I\n-1.25,.5\n.03,-2", "time,real,imag\n0,0.5,-1.25\n1,-2,0.03"):
            self.check(text, PAIR)
        self.check("1.234,5;2\n7;8", [1234.5 + 2j, 7 + 8j])
        self.check("1\u00a0234,05\n2\u00a0000,5", [1234.05, 2000.5])
        self.check("1.234,05\n691,17", [1234.05, 691.17])
        self.check("0.5, -1.25;\n-2, 0.03;\n", PAIR)
        for row in ("0.5,1.5,-2,4\n", "[0.5, 1.5, -2, 4]"):
            self.check(row, [0.5, 1.5, -2, 4])

    def test_comma_between_digits(self):
        self.refuse("1,5\n2,25\n", "line 1: '1,5'.*--decimal")
        self.check("1,5\n2,25\n", [1.5, 2.25], decimal=",")
        self.check("1,5\n2,25\n", [1 + 5j, 2 + 25j], decimal=".")
        self.check("I,Q\n1,5\n2,25\n", [1 + 5j, 2 + 25j])
        self.check("volts\n1,5\n2,25\n", [1.5, 2.25], "line 2: '1,5' is read as one number")
        self.check("1,5\n2,-25\n", [1 + 5j, 2 - 25j])
        self.check("1,5\n2,05\n", [1.5, 2.05])

    def test_mark_that_may_group_thousands(self):
        self.refuse("1.036;991\n12;-2.464\n", "line 1.*'1.036'.*--decimal")
        self.check("1.036;991\n12;-2.464\n", [1036 + 991j, 12 - 2464j], decimal=",")
        self.check("1,036;2,464\n", [1.036 + 2.464j], "read as decimal")
        self.check("1 234,5\n1 345,5\n", [1 + 234.5j, 1 + 345.5j], "read as two numbers")

    def test_index_and_time_columns(self):
        values = self.pairs[:, 0]
        rows = "".join(f"{at / 3e3:.4f},{value:.9f}\n" for at, value in enumerate(values))
        self.check(rows, values, "column 1 is taken for an index or time", atol=1e-9)
        self.check("t,v\n0,5\n1,3\n", [5, 3], "index or time")
        self.check("t,v\n0,5\n1,3\n", [5j, 1 + 3j], columns=[1, 2])
        self.check(",0,1\n0,0.5,-1.25\n1,-2.0,0.03\n", PAIR, "index or time")
        self.check("when,v\n12:00:00,0.5\n12:00:01,3\n", [0.5, 3], "column 1 is left out")
        self.check("0,1\n0.5,-1.25\n-2.0,0.03\n", [1j, *PAIR], "--skip-lines 1")
        self.check("0,1\n0.5,-1.25\n-2.0,0.03\n", PAIR, skip_lines=1)

    def test_two_streams_and_the_rate_from_times(self):
        def rate(text, expected, **options):
            return self.assert_reads(self.save("a.csv", text), expected, **options).sample_rate

        self.assertEqual(rate("A,Time (us),B\n5,0,1\n3,4,2\n4,8,0\n", [1, 2, 0], stream=1), 25e4)
        self.assertEqual(rate("t,v,w\n0.1,5,1\n0.3,3,2\n", [5, 3], columns=[2]), 5)
        self.assertIsNone(rate("n,v,w\n0,5,1\n1,3,2\n", [5, 3], stream=0))
        self.assertIsNone(rate("time,v,w\nnan,5,1\n0.1,3,2\n", [5, 3], stream=0))
        self.assertIsNone(rate("t,v,w\n.1,5,1\n.2,3,2\n.3,1,1\n.9,0,0\n", [5, 3, 1, 0], stream=0,
                               warning="not evenly spaced"))

    def test_columns_that_are_not_one_pair(self):
        self.refuse("3.5,1,2\n1.5,4,0\n", "3 columns.*--columns")
        self.refuse("magnitude,phase\n1.5,3\n1,2\n", "phase")
        self.refuse("1.5,3\n1,2\n", "column 3", columns=[3])
        self.check("3.5,1,2\n1.5,4,0\n", [2 + 1j, 4j], columns=[3, 2])

    def test_nothing_is_dropped_silently(self):
        rows = "0.5,-1.25\n-2,0.03\n"
        for first in ("n/a,0.8", ",0.8", "#DIV/0!,0.8", "about 0.3,0.8", "0.3"):
            self.check(f"I,Q\n{first}\n{rows}", PAIR, "line 2.*left out")
        self.check("v\nn/a\n0.5\n3\n", [0.5, 3], "line 2.*left out")
        self.check(rows + "0.7", PAIR, "line 3.*cut off")
        self.check("I,Q\n0.5,\n3,\n", [0.5, 3], "names two columns")
        self.check("0.5\n\n3\n4\n", [0.5, 3, 4], "line 2 is empty")
        self.check("v\n\n3\n4\n", [3, 4], "line 2 is empty")
        self.check("0.5\nnan\n3\n", [0.5, np.nan, 3], "sample 1 is NaN")

    def test_bad_files(self):
        rows = "0.5,-1.25\n-2,0.03\n" * 3
        self.refuse(f"{rows}#N/A,1\n{rows}", "line 7: '#N/A' is not a number")
        self.refuse(f"{rows}0.5\n{rows}", "line 7: expected 2")
        self.refuse("0.5;1\n0,5;2\n", "line 2.*decimal mark")
        self.refuse("I,Q\n", "no samples")
        self.refuse(self.iq.tobytes() + bytes(4), "binary")
        self.assert_damage_is_reported(self.save("table.csv", "I,Q\n" + rows))


if __name__ == "__main__":
    unittest.main()
