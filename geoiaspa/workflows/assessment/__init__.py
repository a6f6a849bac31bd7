"""From a finished network to its Result."""
