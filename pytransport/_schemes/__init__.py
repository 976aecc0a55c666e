"""Schemes as objects: the catalogue, and the analysis of their weights."""
