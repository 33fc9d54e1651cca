"""The layouts' names, which the command line lists without loading JAX."""

#: Those of the samples' own data, which every command reads.
DATA_LAYOUTS = ("frequencies", "counts", "incidence", "records", "histories", "individuals")
