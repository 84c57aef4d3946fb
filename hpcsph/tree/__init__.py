"""The k-d tree and neighbor lists."""
