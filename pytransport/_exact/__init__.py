"""Exact solutions. Each function gives None rather than an approximation."""
