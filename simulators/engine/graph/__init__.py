"""Event graphs that users write: parsed into a table, which one compiled loop interprets."""
