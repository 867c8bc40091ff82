"""The `crowd` command."""
