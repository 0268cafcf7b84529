"""Speed against peers. Run with `make benchmark`."""
