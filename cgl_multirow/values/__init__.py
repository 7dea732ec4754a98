"""The typed values that the other packages pass around."""
