# SPDX-License-Identifier: GPL-3.0-or-later
inputs:
-   label: input
    domain: stream
    dtype: ${ type }
    vlen: ${ num_taps if input_kind == 'vector' else 1 }
-   label: desired
    domain: stream
    dtype: ${ type }@more_inputs@
-   id: command
    domain: message
    optional: true

# A stream output is either hidden or required, as the scheduler allows no gap.
outputs:
-   label: error
    domain: stream
    dtype: ${ type }
-   label: estimate
    domain: stream
    dtype: ${ type }
    hide: ${ outputs == 'error' }
-   label: tap vector
    domain: stream
    dtype: ${ type }
    vlen: ${ @all_taps@ }
    hide: ${ outputs != 'error_estimate_taps' }
-   id: taps
    domain: message
    optional: true
