"""Whatever acts on people: sources, exits, gates and zones."""
