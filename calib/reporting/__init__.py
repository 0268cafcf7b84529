"""The report: one self-contained HTML page that an actuary can hand to an underwriter."""
