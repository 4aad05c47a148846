"""A case as CasADi functions.

`standard_form.Model` holds the symbols, and is shared by cases that differ only in numbers. `instance.Instance` adds
one case's numbers, and is what every later stage is given.
"""
