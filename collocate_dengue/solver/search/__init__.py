"""From simple plans to verified optima.

`starts` proposes plans, `refinement` takes one through collocation and verification until it passes, and
`optima.Search` keeps all that was met.
"""
