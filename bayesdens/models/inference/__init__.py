"""The machinery that turns any PyMC model into draws, diagnostics and an ArviZ tree."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
