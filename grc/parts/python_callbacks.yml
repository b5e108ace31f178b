# SPDX-License-Identifier: GPL-3.0-or-later
    - set_adapt(${adapt})
    - 'if len((${taps})): self.${id}.set_taps((${taps}))'
