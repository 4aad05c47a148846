"""One plan under many draws of what is uncertain."""
