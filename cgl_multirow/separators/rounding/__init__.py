"""The one routine that rounds a sum of rows. Its callers only choose the weights."""
