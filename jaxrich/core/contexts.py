"""The settings that our traces depend on. Each is part of every ``jit``'s key.

To make one changes all those keys, so a function that was being traced just then would compile
again. They are therefore made together, and as early as can be.
"""

import jax

#: "cpu" or "gpu", to trace that platform's branches alone.
target = jax.make_user_context(default_value=None)
#: Whether counts come from the "fast" sampler or the "exact".
sampler = jax.make_user_context(default_value="fast")
#: Under ``shard_map``, the axes of the mesh over which the data vary.
varying_axes = jax.make_user_context(default_value=frozenset())
