"""`l1` and `l21`, and the stages of their solver."""
