# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels that were measured in frequency: their files, their fit and their picture."""
