"""Simulated plants and the experiments and loops that run on them."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach(__name__, submodules=["catalogue"])
