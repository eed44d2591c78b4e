"""Getting runs made: from the store if they are there, and otherwise by the workers."""
