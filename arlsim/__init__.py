"""Run lengths and design of control charts.

Put a question (``arl``, ``distribution``, ``simulate``, ``calibrate``, ...) about a chart watching a process,
and get an ``xarray.Dataset`` in which every estimate has its error.

>>> import arlsim as al
>>> result = al.arl(al.EWMA(lam=0.1, limit=2.814), shift=1, method="simulate", seed=1)
>>> print(f"{float(result.arl):.0f}")
10
"""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported on first use, to keep start-up short.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
