"""Draws scales with one equation's coefficients integrated out, and then those coefficients.

Given its coefficient, a horseshoe's λ can hardly leave zero. Given coefficients that fit an extreme date,
that date is no outlier, and so they must go on fitting it. Either scale is the precision of one linear
combination of the coefficients, so a new value changes their Gaussian posterior by rank one.
"""
