# SPDX-License-Identifier: GPL-3.0-or-later
-   label: extra
    domain: stream
    dtype: ${ type }
    multiplicity: ${ min(max(num_inputs - 1, 1), 7) }
    hide: ${ num_inputs < 2 }
