# SPDX-License-Identifier: GPL-3.0-or-later
"""Places the ends of the stretches to the sample, by reading the files once more.

An adaptive filter runs up to each end from within. It cancels until the stretch is over.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .alignment import Alignment
from .link import Link, Stretch
from .pair import Samples, cleaned, shared

NUM_TAPS = 256
# In blocks: the filter starts this far within a stretch.
RUN_UP = 2
# The aligner would have heard the input within so many samples.
FARTHEST = 1 << 18
# The signal is missing if it would have had this many times the energy of one sample's error.
MISSING = 300
# Shorter gaps and ends, in samples that the input is on, are not worth a word.
LEAST_GAP, LEAST_START, LEAST_END = 512, 128, 16
MOST_WARNINGS = 5


class _Run(NamedTuple):
    """Powers of each sample, in the order in which the filter has met them."""

    sent: Samples
    errors: Samples
    gains: Samples
    """What it has taken off the desired stream."""

    def end_before(self, limit: int) -> int:
        """After how many samples it stops gaining, if it then clearly misses the signal."""
        sent, errors, gains = (each[:limit] for each in self)
        sums = np.cumsum(np.r_[0, gains])
        end = int(sums.argmax())
        if not end:
            return limit
        usual = sent * sums[end] / (sent[:end].sum() or np.inf)
        # A fade leaves some gain. A filter that has given up has none, but loses none either.
        sums -= np.cumsum(np.r_[0, np.minimum(usual / 16, np.median(errors) / 4)])
        # Of equal sums the last, so that an idle input counts as heard.
        end = limit - int(sums[::-1].argmax())
        return end if end < limit and usual[end:].sum() > MISSING * errors[end:].mean() else limit


def placed(rough: Alignment) -> Link:
    """`rough` has the link as the aligner has followed it."""
    link, part = rough.link, rough.pair.part
    num_taps = min(NUM_TAPS, rough.pair.period or NUM_TAPS, len(part) // 16 + 1)
    rough = replace(rough, num_taps=num_taps, lead=3 * num_taps // 8)
    first, last = link.stretches[0], link.stretches[-1]
    stretches = [first._replace(samples=range(_free_end(rough, first, -1, part.start),
                                              first.samples.stop))]
    for after in link.stretches[1:]:
        before = stretches.pop()
        stop, start = _break_between(rough, before, after)
        if after.slip or sent_within(rough, before, range(stop, start)) > LEAST_GAP:
            stretches += [before._replace(samples=range(before.samples.start, stop)),
                          after._replace(samples=range(start, max(after.samples.stop, start)))]
        else:
            stretches.append(before._replace(samples=range(before.samples.start,
                                                           after.samples.stop)))
    last = stretches.pop()
    stretches.append(last._replace(samples=range(last.samples.start,
                                                 _free_end(rough, last, 1, part.stop))))
    return replace(link, stretches=stretches)


def sent_within(alignment: Alignment, stretch: Stretch, samples: range) -> int:
    """For how many of them the input is on, at the stretch's lag."""
    pair, lag = alignment.pair, round(alignment.link.lag_at(stretch, samples.start))
    return sum(map(len, alignment.activity.runs(shared(samples, pair.overlap(lag)), lag, 0,
                                                pair.period)))


def _run(alignment: Alignment, stretch: Stretch, samples: range, direction: int) -> _Run:
    """Backwards, the channel is the mirror image of a causal one."""
    pair, length = alignment.pair, alignment.num_taps
    order = slice(None, None, direction)
    wide = range(samples.start - length * (direction > 0), samples.stop + length * (direction < 0))
    x, d = (cleaned(each)[order] for each in replace(
        alignment, lead=alignment.lead - (length - 1) * (direction < 0)).read(stretch, wide))
    kernel = pair.make_kernel(length, track_dc=True, track_carrier=pair.is_complex)
    kernel.set_adapt(False)
    kernel.process(x[:length], d[:length])
    kernel.set_adapt(True)
    # A DC offset is no gain, whether the tracker has found it or not.
    errors, heard = (abs(each - complex(np.median(each.real), np.median(each.imag))) ** 2
                     for each in np.array([kernel.process(x[length:], d[length:]), d[length:]],
                                          complex))
    ahead = alignment.lead if direction > 0 else length - 1 - alignment.lead
    sent = abs(x[length - ahead:][:len(errors)].astype(complex)) ** 2
    return _Run(sent, errors, heard - errors)


def _run_up(alignment: Alignment, stretch: Stretch, direction: int) -> int:
    """The sample at which a filter starts that is to run towards one of its ends."""
    samples, length = stretch.samples, RUN_UP * alignment.link.block
    return (max(samples.stop - length, samples.start) if direction > 0
            else min(samples.start + length, samples.stop))


def _free_end(alignment: Alignment, stretch: Stretch, direction: int, limit: int) -> int:
    """With no other stretch between it and `limit`."""
    origin = _run_up(alignment, stretch, direction)
    count = min(abs(limit - origin), FARTHEST + RUN_UP * alignment.link.block)
    if not count:
        return limit
    samples = range(origin, origin + count) if direction > 0 else range(origin - count, origin)
    end = _run(alignment, stretch, samples, direction).end_before(count)
    return limit if end == count else origin + direction * end


def _break_between(alignment: Alignment, before: Stretch, after: Stretch) -> tuple[int, int]:
    """Returns where one stops, and where the other starts."""
    samples = range(_run_up(alignment, before, 1), _run_up(alignment, after, -1))
    middle = (before.samples.stop + after.samples.start) // 2
    if not after.slip and sent_within(
            alignment, before, range(before.samples.stop, after.samples.start)) <= LEAST_GAP:
        return middle, middle
    if not 0 < len(samples) <= 2 * FARTHEST:
        return _free_end(alignment, before, 1, middle), _free_end(alignment, after, -1, middle)
    forth, back = _run(alignment, before, samples, 1), _run(alignment, after, samples, -1)
    # Each filter may soon learn the other side of a small slip, but is wrong just beyond it.
    turn = (int(np.cumsum(np.r_[0, back.errors[::-1] - forth.errors]).argmax()) if after.slip
            else middle - samples.start)
    return (samples.start + forth.end_before(turn),
            samples.stop - back.end_before(len(samples) - turn))


def warnings(alignment: Alignment) -> list[str]:
    """What a user should know about the breaks."""
    pair, stretches = alignment.pair, alignment.link.stretches
    first, last, name, found = stretches[0], stretches[-1], pair.desired.path, []
    if sent_within(alignment, first, range(pair.part.start, first.samples.start)) > LEAST_START:
        found.append(f"the input is not heard in {name} before sample {first.samples.start}")
    for before, after in zip(stretches, stretches[1:]):
        gap = range(before.samples.stop, after.samples.start)
        if sent_within(alignment, before, gap) > max(after.slip, 0) + LEAST_GAP:
            found.append(f"the transmitter stops at sample {gap.start} of {name}, and is back at "
                         f"sample {gap.stop}")
        if after.slip:
            found.append(f"the streams slip by {after.slip:+} samples at sample {gap.start} of "
                         f"{name}, as after an overflow; delays are those after the last slip")
    if len(found) > MOST_WARNINGS:
        found[MOST_WARNINGS - 1:] = [f"{len(found) - MOST_WARNINGS + 1} more stops or slips follow"]
    if sent_within(alignment, last, range(last.samples.stop, pair.part.stop)) > LEAST_END:
        found.append(f"the transmitter stops at sample {last.samples.stop} of {name}, or is lost "
                     "there, though the input goes on; the rest is left out")
    return found
