"""Element balances of a black box, and the reconciliation of measured rates."""
