"""Kernels of dynamic dimension selection (Koop 2012). The equation numbers are the paper's.

A VAR has n series, of which the first f are the targets, p lags, and k = 1 + np regressors: the intercept,
then lags 1 to p of its first series, of its second, and so on. A *step* is one row of its regressions.
"""
