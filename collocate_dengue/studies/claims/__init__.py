"""A paper's claims, judged by verified runs."""
