# SPDX-License-Identifier: GPL-3.0-or-later
"""Sparse channel estimation and cancellation for GNU Radio.

The blocks are here, and the same estimators without the scheduler are in `kernel`.
"""

import sys

from .sparsetap_python import *  # noqa: F401, F403
from .sparsetap_python import kernel as kernel, version as version

__version__: str = version()

# Lets `import gnuradio.sparsetap.kernel` find the compiled submodule.
sys.modules[f"{__name__}.kernel"] = kernel
