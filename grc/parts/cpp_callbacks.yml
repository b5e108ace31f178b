# SPDX-License-Identifier: GPL-3.0-or-later
    - set_adapt(${adapt})
    # Companion can give a C++ type only to a list that is a variable and not empty.
    - |-
        % if taps.isidentifier() and len(taps()):
        if (std::size(${taps})) this->${id}->set_taps({ std::begin(${taps}), std::end(${taps}) })\
        % endif
