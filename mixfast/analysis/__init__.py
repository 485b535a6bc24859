"""What analysts do around a fit."""
