"""What scripts/validate runs."""
