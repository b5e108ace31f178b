# SPDX-License-Identifier: GPL-3.0-or-later
-   id: adapt
    label: Adapt
    category: Control
    dtype: bool
    options: ['True', 'False']
    default: 'True'
    hide: ${ 'part' if adapt else 'none' }
-   id: taps
    label: Warm-Start Taps
    category: Control
    dtype: ${ 'complex_vector' if type == 'complex' else 'real_vector' }
    default: '[]'
    hide: ${ 'none' if taps is not None and len(taps) else 'part' }
-   id: delay
    label: Bulk Delay
    category: Control
    dtype: int
    default: '0'
    hide: ${ 'all' if input_kind == 'vector' else 'none' if delay else 'part' }
-   id: restart_on_retune
    label: Restart on Retune
    category: Control
    dtype: bool
    options: ['True', 'False']
    default: 'False'
    hide: ${ 'none' if restart_on_retune else 'part' }
-   id: large_buffers
    label: Large Input Buffers
    dtype: bool
    options: ['True', 'False']
    default: 'True'
    category: Control
    hide: ${ 'all' if input_kind == 'vector' else 'part' }
