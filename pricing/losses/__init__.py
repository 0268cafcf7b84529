"""The law of a contract's loss."""
