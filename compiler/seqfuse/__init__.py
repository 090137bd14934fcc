"""Compiles sequential tests with sensor selection into certified tables. See docs/reference.md.

The names that the manual shows are the public ones. __init__.pyi lists them, and each loads on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
