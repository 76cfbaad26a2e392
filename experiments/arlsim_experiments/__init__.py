"""Published tables, regenerated through the public interface of arlsim and audited cell by cell.

``tables`` lists them, ``regenerate`` computes them, and ``check`` does the same for a table of your own.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
