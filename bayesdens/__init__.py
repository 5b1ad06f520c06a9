"""Bayesian density forecasts, fan charts and their evaluation.

Everything that a study calls is at the top level: each model, each ``read_*`` and ``plot_*``
function, and the operations on forecasts. Single scores and tests are in `evaluation`, and
densities in `distributions`. Start with ``help(bayesdens.CensoredErrors)``.

The public names are listed in ``__init__.pyi`` and imported on first use, so that work which
needs no PyMC does not wait for it.
"""

import lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
