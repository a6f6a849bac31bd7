"""What every step of a run shares: compiled kernels, a cache, the journal and its progress."""
