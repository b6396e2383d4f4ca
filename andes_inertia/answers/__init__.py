"""What ``compare`` and ``tradeoff`` return, and the files of a result."""
