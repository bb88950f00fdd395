"""Variances that change over time: log-variance paths, outliers and Student-t scales."""
