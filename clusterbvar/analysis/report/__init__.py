"""Summaries of a whole store: the headline, the warnings and the HTML report."""
