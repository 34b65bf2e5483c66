"""From a process log, or an experiment on a simulated plant, to a robust PID controller."""

import lazy_loader

# The public names stand in __init__.pyi. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
