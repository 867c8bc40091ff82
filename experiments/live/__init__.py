"""A live Mesa SolaraViz page. It needs the `live` extra."""
