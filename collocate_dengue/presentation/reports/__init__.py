"""The report: what it says, and its pages."""
