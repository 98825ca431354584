"""What all wrappers share: shapes, labels, option kinds and threads."""
