"""Kernels of dynamic dimension selection (Koop 2012).

All work on standardised series and predict their *change*, so that the random-walk prior has mean zero.
The regressors of a model are the intercept, then lags 1 to p of its first variable, of its second, and so on.
"""
