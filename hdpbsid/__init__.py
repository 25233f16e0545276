"""Continuous-time subspace identification with Hermite functions.

`hd_pbsid` is the method of Rebollo, Barbiero and Lovera (arXiv:2605.15318) and `ct_pbsid` is
its Laguerre baseline.
"""

from . import hermite, laguerre
from .methods.ct import ct_pbsid
from .methods.hd import hd_pbsid
from .model import Model
from .record import Record

__version__ = "0.1.0"
__all__ = ["Model", "Record", "ct_pbsid", "hd_pbsid", "hermite", "laguerre"]
