"""Two forces that fire at each other, round by round."""
