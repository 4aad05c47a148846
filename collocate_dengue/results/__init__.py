"""Shapes, claims, figures, reports and files on disk."""
