"""What users hold and look at: solutions, findings, figures and reports."""
