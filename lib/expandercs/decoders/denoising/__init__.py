"""Plug-and-play decoding of signals that are only compressible, and its denoisers."""
