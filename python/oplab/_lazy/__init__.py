"""Data that comes in parts: Dask's collections, and Polars' lazy frames.

Each part goes into an exact state. Those merge without rounding, so any parts give the bits of the whole.
"""
