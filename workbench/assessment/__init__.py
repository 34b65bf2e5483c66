"""Tables and verdicts on controllers and running loops."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach(__name__, submodules=["routine"])
