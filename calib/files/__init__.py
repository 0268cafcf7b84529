"""Writing files whole: atomic replacement, CSV and the saved-fit format."""
