"""The limits within which a fit's diagnostics pass."""

LARGEST_RHAT = 1.05
FEWEST_EFFECTIVE_DRAWS = 100
