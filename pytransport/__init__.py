"""Finite differences for 1-D transport and convection–diffusion, on Fortran kernels."""

from . import kernels
from ._advance import advance
from ._native import build_info
from ._schemes.base import Scheme
from ._schemes.catalogue import scheme, schemes
from ._schemes.families import LinearScheme
from ._tridiagonal import Tridiagonal, thomas
