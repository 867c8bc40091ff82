"""Level-of-service standards and grading."""
