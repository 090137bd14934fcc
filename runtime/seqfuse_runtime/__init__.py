"""Loads tables, runs the C kernel and talks to devices. See docs/reference.md.

`__all__` holds the public names, which __init__.pyi lists; all else is private. Each loads on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
