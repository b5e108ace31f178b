# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates the channel between two recordings, for `sparsetap estimate`."""
