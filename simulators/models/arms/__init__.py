"""The aircraft refuelling and maintenance system."""
