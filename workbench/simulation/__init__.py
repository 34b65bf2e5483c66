"""Simulated plants and the experiments and loops that run on them."""
