"""Drivers of the Fortran time loops."""
