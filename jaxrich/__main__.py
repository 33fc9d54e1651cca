"""``python -m jaxrich``."""

from jaxrich.cli.main import run

run()
