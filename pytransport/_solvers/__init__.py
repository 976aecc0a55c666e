"""Choosing the steps, the solvers, and what they return."""
