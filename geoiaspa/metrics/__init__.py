"""What a network gives its users: SINR, rates, coverage and fading."""
