"""Decides whether a candidate is an optimum.

`checks.verify` takes any `Candidate` and returns a `Verdict`; `tolerances` defines "verified". Nothing here may import
collocation or search: the checks must not depend on how the candidate was found.
"""
