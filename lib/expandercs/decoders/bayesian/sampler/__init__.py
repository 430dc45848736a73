"""The decoder `sampler`: Markov chain Monte Carlo over supports, amounts and noise levels."""
