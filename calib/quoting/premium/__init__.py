"""The premium of a contract or a tower."""
