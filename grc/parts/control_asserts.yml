# SPDX-License-Identifier: GPL-3.0-or-later
- ${ len(taps) in (0, @all_taps@) }
- ${ all(abs(tap) <= 1e15 for tap in taps) }
- ${ input_kind == 'vector' or abs(delay) <= 4194304 }
- ${ taps_interval >= 0 }
