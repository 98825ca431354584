"""The `fastvol` command. Nothing here is for use from Python."""
