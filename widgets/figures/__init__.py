"""Print figures. Each function returns a matplotlib Figure, which saves as PDF or SVG without a browser."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
