"""What cells mean: dates and numbers, as people write them."""
