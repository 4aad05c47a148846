"""What a run says in numbers and words, and its files on disk."""
