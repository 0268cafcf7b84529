"""Several lines of business, as marks on claims: lines that excite each other, and their sizes."""
