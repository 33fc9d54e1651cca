import jax
import pytest

jax.config.update("jax_enable_x64", True)


@pytest.fixture(autouse=True, scope="module")
def forget_programs():
    """Compiled programs hold many memory maps, of which a process may have only so many."""
    yield
    jax.clear_caches()


@pytest.fixture
def key():
    return jax.random.key(0)
