"""Everything that moves data between ranks."""
