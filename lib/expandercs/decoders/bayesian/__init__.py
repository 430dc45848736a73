"""Decoders that compute a posterior, and their priors."""
