"""Decoders that use the median of a column's rows in place of Aᵀ."""
