"""What a price is made from: fits, model files, and the estimates over their draws."""
