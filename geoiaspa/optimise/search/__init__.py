"""The local search: it moves and aims one mast at a time, against the true SINR."""
