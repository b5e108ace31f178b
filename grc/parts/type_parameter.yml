# SPDX-License-Identifier: GPL-3.0-or-later
-   id: type
    label: Type
    dtype: enum
    options: [complex, float]
    option_labels: [Complex, Float]
    option_attributes:
        suffix: [cc, ff]
    hide: part
