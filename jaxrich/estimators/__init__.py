"""The array layer: each estimator is a pure JAX function of one data set."""
