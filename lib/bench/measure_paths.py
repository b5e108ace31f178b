# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the accuracy of paths() and warnings(): the tests' measurements, with more trials."""

import importlib
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "python" / "tests"))
trials = importlib.import_module("qa_paths")
checks = importlib.import_module("qa_warnings")
SNRS_DB = (-10, 0, 20, 40)

print("| SNR (dB) |", " | ".join(map(str, SNRS_DB)), "|\n|" + " --- |" * (len(SNRS_DB) + 1))
for band in (0.125, 0.7):
    ratios = ((trials.delay_errors(band, snr_db, 200) ** 2).mean() ** 0.5 for snr_db in SNRS_DB)
    print(f"| delay error over the bound, B={band} |",
          " | ".join(f"{ratio:.2f}" for ratio in ratios), "|")
for spacing in (1, 0.7, 0.5):
    shares = (trials.share_resolved(0.25, spacing, snr_db, 100) for snr_db in SNRS_DB)
    print(f"| pairs resolved, {spacing}/B apart |",
          " | ".join(f"{share:.0%}" for share in shares), "|")
print(f"\n{trials.false_alarms(10000)} of 10,000 read-outs of unrelated streams had a path.")
warned = sum(bool(checks.causes_on_a_healthy_channel(seed)) for seed in range(3000))
print(f"{warned} of 3,000 healthy channels had a warning.")
