"""An aircraft that locates ground radars from their bearings."""
