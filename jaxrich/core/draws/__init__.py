"""Random counts, and samples made of them.

``exact`` and ``fast`` are the two samplers of single counts, and ``in_force`` draws by whichever
applies. ``tallies`` gathers counts into frequencies, and ``rarefying`` draws without replacement.
"""
