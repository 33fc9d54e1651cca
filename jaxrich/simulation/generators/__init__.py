"""What ``jr.simulate`` draws: the papers' laws, samples of communities, and means over them."""
