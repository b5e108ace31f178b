# SPDX-License-Identifier: GPL-3.0-or-later
"""The experiments of the APWL1 paper, run through the C++ kernels. See docs/paper.md."""
