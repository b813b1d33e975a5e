"""Day-ahead markets that clear on the grid itself, and the rights that hedge their prices."""
