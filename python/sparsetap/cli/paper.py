# SPDX-License-Identifier: GPL-3.0-or-later
"""sparsetap paper: runs the paper's experiments and judges its claims."""

import argparse
from pathlib import Path

RUNS = 100
QUICK_RUNS = 3


def add_parser(
    subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]",
) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(
        "paper", help="run the experiments of the APWL1 paper",
        description="Run the experiments of the APWL1 paper on all cores, write plots and CSV "
        "files, and print whether each of its claims held.")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR",
                        help="folder for the results; files of the same name are replaced")
    parser.add_argument("--quick", action="store_true",
                        help=f"average {QUICK_RUNS} runs instead of {RUNS}")
    return parser


def run(options: argparse.Namespace) -> int:
    # Matplotlib and SciPy would slow the start of every other subcommand.
    from ..paper.reproduce import reproduce

    runs = QUICK_RUNS if options.quick else RUNS
    claims = reproduce(options.out, runs, progress=True)
    for claim in claims:
        verdict = "held" if claim.held else "NOT HELD"
        print(f"{verdict:9}{claim.experiment}: {claim.statement}\n{'':9}  {claim.figures}")
    print(f"{sum(claim.held for claim in claims)} of {len(claims)} claims held over {runs} runs. "
          f"Plots and tables are in {options.out}")
    if options.quick:
        print("So few runs can turn a close verdict; leave out --quick to check the claims.")
    return 0
