# SPDX-License-Identifier: GPL-3.0-or-later
-   id: num_taps
    label: Number of Taps
    dtype: int
    default: '128'
-   id: taps_interval
    label: Taps Message Interval
    dtype: real
    default: '10000'
-   id: outputs
    label: Outputs
    dtype: enum
    options: [error, error_estimate, error_estimate_taps]
    option_labels: [Error, 'Error, estimate', 'Error, estimate, taps']
    hide: part
-   id: track_dc
    label: Track DC Offset
    dtype: bool
    options: ['True', 'False']
    default: 'False'
    hide: ${ 'none' if track_dc else 'part' }
-   id: track_carrier
    label: Track Carrier Offset
    dtype: bool
    options: ['True', 'False']
    default: 'False'
    hide: ${ 'all' if type == 'float' else 'none' if track_carrier else 'part' }
