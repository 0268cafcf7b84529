"""The Esscher measure: its loadings, what it does to sizes and jumps, and when it exists."""
