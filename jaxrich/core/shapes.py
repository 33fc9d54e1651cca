"""Types that say their shapes. A batch adds leading axes to each."""

from collections.abc import Sequence
from typing import Any

from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float, Int, Key, Real

RandomKey = Key[Array, ""]
Scalar = Float[Array, ""]
#: A Python number or a traced one.
ScalarLike = Real[ArrayLike, ""]
#: A count of steps, and a flag, that a loop may start from a Python constant.
Steps = Int[Array, ""] | int
Flag = Bool[Array, ""] | bool
#: One value for each size, order or effort that was asked for; otherwise a scalar.
Values = Float[Array, "*asked"]
ValuesLike = Real[ArrayLike, "*asked"]
#: Values of ``Status``.
Codes = Int[Array, "*asked"]
#: One value for each bootstrap draw.
PerDraw = Float[Array, " draws"]
#: An array or nested lists, with the species along the last axis.
Counts = Real[ArrayLike, "*batch species"] | Sequence[Any]
