"""A problem's terms on its array: the true check, the same terms on fixed samples, and a score.

Weights in this package are unsteered.
"""
