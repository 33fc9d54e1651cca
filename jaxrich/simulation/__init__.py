"""Data generators, study designs and the study runner."""
