"""Arrays and a random generator in, arrays out: NumPy code compiled by Numba."""
