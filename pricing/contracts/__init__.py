"""Reinsurance contracts, as reinsurers write them."""

from pricing.contracts.contract import Contract
from pricing.contracts.layer import WHOLE, Layer, parse_layers
from pricing.contracts.recoveries import Recoveries
from pricing.contracts.tower import as_tower, describe, merged

__all__ = [
    "WHOLE",
    "Contract",
    "Layer",
    "Recoveries",
    "as_tower",
    "describe",
    "merged",
    "parse_layers",
]
