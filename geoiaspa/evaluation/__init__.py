"""SINR, rates, fading and comparisons of whole networks."""
