"""Decoders that settle entries one at a time from the rows that isolate them."""
