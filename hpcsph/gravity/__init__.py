"""Barnes-Hut gravity over locally essential trees."""
