"""Small trees of splits: how they are grown, and the cut that holds in all their leaves."""
