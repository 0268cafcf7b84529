"""The distribution of a contract's loss."""
