"""Optimal pooled testing, from manifest to audit trail.

The whole public API is listed in __init__.pyi, and in docs/reference/scripting.md. Each name is
imported on first use, so that a bench command never waits for NumPy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
