# SPDX-License-Identifier: GPL-3.0-or-later
"""A slow scan of whole files, which proposes places for the search to look at."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft

from .activity import Activity
from .matching import flattening
from .pair import Pair, Samples, chunks, shared, standardised
from .progress import with_progress

TEMPLATE = 1 << 16
TRANSFORM = 1 << 18
# In units of the chance variance; noise passes once in 1e13 lags if complex, 1e7 if real.
PROMISING = 30

Reader = Callable[[range], Samples]


def anywhere(pair: Pair, activity: Activity, reach: int) -> Iterator[tuple[range, int]]:
    """Yields desired samples and a lag at which they may match.

    However two recordings overlap, the start or the end of one lies within the other.
    """
    whole_input = range(pair.input.length)
    for there, here in _scan(pair.read_input, _templates(activity, whole_input), pair.read_desired,
                             shared(pair.part, range(-reach, whole_input.stop + reach))):
        if found := shared(range(here, here + len(there)), pair.part):
            yield found, here - there.start
    templates = _templates(Activity(pair.read_desired, pair.part), pair.part)
    yield from within_input(pair, templates, reach)


def within_input(pair: Pair, templates: list[range], reach: int) -> Iterator[tuple[range, int]]:
    """The same for given desired samples."""
    scanned = shared(range(pair.input.length),
                     range(pair.part.start - reach, pair.part.stop + reach))
    for here, there in _scan(pair.read_desired, templates, pair.read_input, scanned):
        yield here, here.start - there


def _templates(activity: Activity, samples: range) -> list[range]:
    runs = activity.runs(samples)
    starts = [runs[0].start, runs[-1].stop - TEMPLATE,
              activity.strongest - TEMPLATE // 2] if runs else []
    chosen: list[range] = []
    for start in starts:
        template = shared(range(start, start + TEMPLATE), samples)
        if all(len(shared(template, other)) < 0.75 * len(template) for other in chosen):
            chosen.append(template)
    return chosen


def _forms(samples: Samples) -> list[Samples]:
    """The samples, and if complex their steps in phase, which no carrier offset disturbs."""
    plain = standardised(samples)
    if np.isrealobj(plain) or len(plain) < 2:
        return [plain]
    return [plain, standardised(plain[:-1] * plain[1:].conj())]


def _scan(read_template: Reader, templates: list[range], read: Reader,
          samples: range) -> Iterator[tuple[range, int]]:
    """Yields a template and where in `samples` it may begin."""
    filters = []
    for template in templates:
        spectra = [fft.fft(form, TRANSFORM) for form in _forms(read_template(template))]
        filters.append([bins.conj() * flattening(bins) ** 2 for bins in spectra])
    step = TRANSFORM - 2 * TEMPLATE
    for chunk in with_progress([*chunks(samples, step)] if templates else [], "searching"):
        block = shared(range(chunk.start, chunk.stop + TEMPLATE), samples)
        spectra = [fft.fft(form, TRANSFORM) for form in _forms(read(block))]
        for template, own_filters in zip(templates, filters):
            for bins, own in zip(spectra, own_filters):
                strength, at = _peak(bins * own, len(block) + len(template))
                if strength > PROMISING:
                    yield template, block.start + (at if at < len(block) else at - TRANSFORM)


def _peak(cross: Samples, lags: int) -> tuple[float, int]:
    sizes = np.abs(fft.ifft(cross, overwrite_x=True))
    at = int(sizes.argmax())
    return float(sizes[at] ** 2 * lags / (np.dot(sizes, sizes) or 1)), at
