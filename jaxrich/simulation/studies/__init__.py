"""A study's design, the steps that it is traced into, and running them."""
