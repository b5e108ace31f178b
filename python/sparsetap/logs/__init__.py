# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel logs: reading them, reporting on them and exporting them."""

from .reading import ChannelLog as ChannelLog, read_log as read_log  # noqa: F401
