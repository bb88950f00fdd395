"""The limits within which a fit's diagnostics pass."""

LARGEST_RHAT = 1.05
FEWEST_EFFECTIVE_DRAWS = 100
# An undecided indicator must switch so many times, in all chains together.
FEWEST_SWITCHES = 10
# Below so many effective draws, weighting by a ragged edge or a scenario's path is noted.
FEWEST_WEIGHTED_DRAWS = 200
