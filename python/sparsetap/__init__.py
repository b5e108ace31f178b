# SPDX-License-Identifier: GPL-3.0-or-later
"""Sparse channel estimation and cancellation for GNU Radio.

The blocks are here, and the same estimators without the scheduler are in `kernel`.
"""

import sys

from . import sparsetap_python as sparsetap_python
from .keywords import explain_keywords
from .logs import read_log as read_log  # noqa: F401
from .logs.statistics import channel_statistics as channel_statistics  # noqa: F401
from .sparsetap_python import kernel as kernel, version as version
from .viewer import channel_viewer as channel_viewer  # noqa: F401

explain_keywords(sparsetap_python)
explain_keywords(kernel)
from .sparsetap_python import *  # noqa: E402, F401, F403

__version__: str = version()

# Lets `import gnuradio.sparsetap.kernel` find the compiled submodule.
sys.modules[f"{__name__}.kernel"] = kernel
