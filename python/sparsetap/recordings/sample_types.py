# SPDX-License-Identifier: GPL-3.0-or-later
"""How samples are stored on disk, and their conversion to float32."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .recording import Samples


@dataclass(frozen=True)
class SampleType:
    """A real number or an interleaved I/Q pair; `normalised` maps integers to -1..1.

    The middle of an unsigned type lies between two codes, unless it `has_zero`.
    """

    component: "np.dtype[Any]"
    is_complex: bool
    normalised: bool = True
    has_zero: bool = False

    @property
    def components(self) -> int:
        return 2 if self.is_complex else 1

    @property
    def size(self) -> int:
        return self.components * self.component.itemsize

    def convert(self, stored: Samples, floats: Samples) -> None:
        """Write stored components to a float32 array of the same shape."""
        if self.component.kind == "f" or not self.normalised:
            with np.errstate(over="ignore", invalid="ignore"):
                floats[...] = stored
            return
        full_scale = 2.0 ** (8 * self.component.itemsize - 1)
        if self.component.kind == "i":
            floats[...] = stored
        else:
            # float32 would round a weak 32-bit signal away before the offset is removed.
            exact = np.float64 if self.component.itemsize > 2 else np.float32
            middle = full_scale if self.has_zero else full_scale - 0.5
            np.subtract(stored, middle, out=floats, dtype=exact, casting="same_kind")
        floats *= np.float32(1 / full_scale)


def _sigmf_types() -> dict[str, SampleType]:
    components = {"i8": "i1", "u8": "u1"}
    for name in ("f32", "f64", "i16", "i32", "u16", "u32"):
        code = f"{name[0]}{int(name[1:]) // 8}"
        components.update({f"{name}_le": f"<{code}", f"{name}_be": f">{code}"})
    return {
        prefix + name: SampleType(np.dtype(code), prefix == "c")
        for prefix in "cr" for name, code in components.items()
    }


SIGMF_TYPES = _sigmf_types()
