"""The probability of ruin, and the capital that avoids it."""
