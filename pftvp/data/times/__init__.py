"""From the cells that say when, in one column or several, to the model's t."""
