"""From a `Case` to a `Result`. `pipeline.py` is the whole solve; each folder is one stage of it.

Outside this package, only `pipeline`, `settings` and `answer` are needed to solve, and `equations` to reuse a model.
"""
